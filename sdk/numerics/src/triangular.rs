//! A quadratic form at little over half the cost of a product.

use crate::{Compute, Matrix, Product, Result, View, ViewMut, kernels};

/// An upper triangular T with T' T = F' F, so that |T x| = |F x| for every x.
pub struct Triangular(Matrix);

impl Triangular {
    /// The R of `factor`'s QR decomposition, by Householder reflections, which need no full rank.
    pub fn new(mut factor: Matrix) -> Self {
        let (rows, columns) = factor.shape();
        for step in 0..rows.min(columns) {
            let (done, rest) = factor.as_mut_slice().split_at_mut((step + 1) * rows);
            let pivot = &mut done[step * rows + step..];
            let diagonal = -kernels::dot(pivot, pivot).sqrt().copysign(pivot[0]);
            if diagonal != 0.0 {
                pivot[0] -= diagonal;
                let scale = 1.0 / (diagonal * pivot[0]);
                for column in rest.chunks_exact_mut(rows) {
                    let column = &mut column[step..];
                    kernels::add_scaled(column, scale * kernels::dot(pivot, column), pivot);
                }
            }
            pivot.fill(0.0);
            pivot[0] = diagonal;
        }
        Self(factor.rows(0, rows.min(columns)).into_owned())
    }

    pub fn rows(&self) -> usize {
        self.0.nrows()
    }

    /// out = T `block`.
    pub fn apply(&self, compute: Compute, block: View, out: ViewMut) {
        compute.multiply(out, Product { upper_a: true, ..Product::new(&self.0, block) });
    }
}

/// The inverse F of the Cholesky factor of `signal` + `noise` I, so that F' F is that sum's inverse.
pub fn inverse_factor(compute: Compute, mut signal: Matrix, noise: f64) -> Result<Matrix> {
    for i in 0..signal.nrows() {
        signal[(i, i)] += noise;
    }
    Ok(invert_lower(&compute.cholesky(signal.as_view())?))
}

fn invert_lower(lower: &Matrix) -> Matrix {
    let size = lower.nrows();
    let mut inverse = Matrix::identity(size, size);
    for (first, column) in inverse.as_mut_slice().chunks_exact_mut(size).enumerate() {
        for (row, factor) in lower.as_slice().chunks_exact(size).enumerate().skip(first) {
            let solved = column[row] / factor[row];
            kernels::add_scaled(&mut column[row..], -solved, &factor[row..]);
            column[row] = solved;
        }
    }
    inverse
}
