//! Anderson's acceleration of a fixed-point iteration x = f(x) (Walker and Ni 2011).
//!
//! The next x is the mixture of the last few f(x), with weights that sum to 1, whose residuals cancel best.

use crate::{Matrix, Vector, kernels};
use std::collections::VecDeque;

const DEPTH: usize = 6;
/// Keeps residuals that are nearly dependent from getting huge weights.
const RIDGE: f64 = 1e-10;

#[derive(Default)]
pub(crate) struct Anderson {
    /// Each f(x), with its residual at unit length, and that length.
    history: VecDeque<(Matrix, Matrix, f64)>,
}

impl Anderson {
    /// The next x. `residual` is `image` - x, weighted in one way throughout. `None` if it is zero.
    pub fn next(&mut self, image: &Matrix, residual: Matrix) -> Option<Matrix> {
        let length = Some(residual.norm()).filter(|length| length.is_normal())?;
        self.history.push_front((image.clone(), residual / length, length));
        self.history.truncate(DEPTH);
        let history = &self.history;
        let gram = Matrix::from_fn(history.len(), history.len(), |i, j| {
            kernels::dot(history[i].1.as_slice(), history[j].1.as_slice()) + if i == j { RIDGE } else { 0.0 }
        });
        let scales = Vector::from_iterator(history.len(), history.iter().map(|past| length / past.2));
        let weights = gram.cholesky()?.solve(&scales).component_mul(&scales);
        let mut next = Matrix::zeros(image.nrows(), image.ncols());
        for (past, weight) in history.iter().zip(&weights) {
            kernels::add_scaled(next.as_mut_slice(), weight / weights.sum(), past.0.as_slice());
        }
        Some(next)
    }
}
