//! Eight matrices with a few columns each.

use super::{Lanes, dot, keep_lanewise, subtract_scaled};
use esikit_sdk::Matrix;
use std::slice::ChunksExact;

/// Column-major.
#[derive(Clone)]
pub struct Block {
    pub values: Vec<Lanes>,
    pub rows: usize,
}

impl Block {
    fn zeros(rows: usize, columns: usize) -> Self {
        Self { values: vec![Lanes::ZERO; rows * columns], rows }
    }

    #[inline(always)]
    pub fn columns(&self) -> ChunksExact<'_, Lanes> {
        self.values.chunks_exact(self.rows)
    }

    /// The matrix in one lane.
    pub fn lane(&self, lane: usize) -> Matrix {
        Matrix::from_iterator(self.rows, self.columns().len(), self.values.iter().map(|value| value.0[lane]))
    }

    /// diag(f(`weights`)) times this.
    #[inline(always)]
    pub fn weighted(&self, weights: &[f64], f: impl Fn(f64) -> f64) -> Self {
        let (mut out, weights): (_, Vec<f64>) =
            (self.clone(), weights.iter().map(|&weight| f(weight)).collect());
        for column in out.values.chunks_exact_mut(self.rows) {
            for (value, &weight) in column.iter_mut().zip(&weights) {
                *value = *value * Lanes::all(weight);
                keep_lanewise();
            }
        }
        out
    }

    /// This, transposed, times `other`.
    #[inline(always)]
    pub fn transposed_times(&self, other: &Self) -> Self {
        let mut out = Self::zeros(self.columns().len(), other.columns().len());
        for (out, right) in out.values.chunks_exact_mut(out.rows).zip(other.columns()) {
            for (out, left) in out.iter_mut().zip(self.columns()) {
                *out = dot(left, right);
            }
        }
        out
    }

    #[inline(always)]
    pub fn times(&self, other: &Self) -> Self {
        let mut out = Self::zeros(self.rows, other.columns().len());
        out.subtract_scaled_product(-1.0, self, other);
        out
    }

    /// Subtracts a b.
    #[inline(always)]
    pub fn subtract_product(&mut self, a: &Self, b: &Self) {
        self.subtract_scaled_product(1.0, a, b);
    }

    #[inline(always)]
    fn subtract_scaled_product(&mut self, scale: f64, a: &Self, b: &Self) {
        for (out, weights) in self.values.chunks_exact_mut(self.rows).zip(b.columns()) {
            for (column, &weight) in a.columns().zip(weights) {
                subtract_scaled(out, Lanes::all(scale) * weight, column);
            }
        }
    }

    /// Makes the columns orthonormal, by modified Gram-Schmidt, and returns the upper triangular factor.
    /// A lane whose columns are dependent becomes NaN.
    #[inline(always)]
    pub fn orthonormalise(&mut self) -> Self {
        let size = self.columns().len();
        let mut factor = Self::zeros(size, size);
        for (j, factor) in factor.values.chunks_exact_mut(size).enumerate() {
            let (done, rest) = self.values.split_at_mut(j * self.rows);
            let column = &mut rest[..self.rows];
            for (earlier, overlap) in done.chunks_exact(self.rows).zip(&mut *factor) {
                *overlap = dot(earlier, column);
                subtract_scaled(column, *overlap, earlier);
            }
            let square = dot(column, column);
            let scale = square.pivot_scale(square + dot(factor, factor));
            factor[j] = square * scale;
            for value in column {
                *value = *value * scale;
                keep_lanewise();
            }
        }
        factor
    }

    /// Of an upper triangular matrix.
    #[inline(always)]
    pub fn inverse_transpose(&self) -> Self {
        let mut out = Self::zeros(self.rows, self.rows);
        for (j, out) in out.values.chunks_exact_mut(self.rows).enumerate() {
            for (i, column) in self.columns().enumerate().skip(j) {
                out[i] = (Lanes::all(f64::from(i == j)) - dot(&column[..i], out)) / column[i];
            }
        }
        out
    }
}
