//! A Hermitian matrix A + iB, held as the real symmetric matrix [A -B; B A].
//!
//! Sums, products, inverses and definiteness all carry over, so one real algorithm serves a covariance and a
//! cross-spectrum. A real matrix is held as itself.

use esikit_sdk::Matrix;
use esikit_sdk::nalgebra::Complex;

#[derive(Clone)]
pub struct Hermitian {
    pub embedded: Matrix,
    /// The rows of the complex matrix.
    pub size: usize,
}

/// [A -B; B A], for matrices of any shape; A alone if there is no B.
pub fn embed(real: &Matrix, imaginary: Option<&Matrix>) -> Matrix {
    let Some(imaginary) = imaginary else { return real.clone() };
    let (rows, columns) = real.shape();
    Matrix::from_fn(2 * rows, 2 * columns, |i, j| match (i < rows, j < columns) {
        (true, false) => -imaginary[(i, j - columns)],
        (false, true) => imaginary[(i - rows, j)],
        _ => real[(i % rows, j % columns)],
    })
}

impl Hermitian {
    /// 1 for a real matrix, 2 for a complex one.
    pub fn parts(&self) -> usize {
        self.embedded.nrows() / self.size
    }

    pub fn get(&self, i: usize, j: usize) -> Complex<f64> {
        let complex = self.embedded.nrows() > self.size;
        Complex::new(
            self.embedded[(i, j)],
            if complex && i != j { self.embedded[(self.size + i, j)] } else { 0.0 },
        )
    }

    pub fn modulus(&self, i: usize, j: usize) -> f64 {
        self.get(i, j).norm_sqr().sqrt()
    }

    pub fn diagonal(&self, i: usize) -> f64 {
        self.embedded[(i, i)]
    }

    /// Sets column j, given as its real parts and then any imaginary ones, and row j to match.
    pub fn set_column(&mut self, j: usize, column: &[f64]) {
        let size = self.size;
        self.set_embedded(j, column);
        if column.len() > size {
            let times_i: Vec<_> =
                column[size..].iter().map(|value| -value).chain(column[..size].iter().copied()).collect();
            self.set_embedded(size + j, &times_i);
        }
    }

    fn set_embedded(&mut self, j: usize, column: &[f64]) {
        let (rows, values) = (column.len(), self.embedded.as_mut_slice());
        values[j * rows..][..rows].copy_from_slice(column);
        values[j..].iter_mut().step_by(rows).zip(column).for_each(|(out, value)| *out = *value);
    }

    /// diag(`scales`) times this times diag(`scales`).
    pub fn scaled(mut self, scales: &[f64]) -> Self {
        let (rows, all) = (self.embedded.nrows(), scales.repeat(self.parts()));
        for (column, right) in self.embedded.as_mut_slice().chunks_exact_mut(rows).zip(&all) {
            column.iter_mut().zip(&all).for_each(|(value, left)| *value *= left * right);
        }
        self
    }
}
