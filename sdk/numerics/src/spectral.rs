//! Functions of a symmetric matrix, through its eigenpairs.

use crate::{Compute, Eigen, Matrix, Transpose};

impl Eigen {
    /// diag(f(values)) vectors': it takes a vector to the eigenbasis, and weighs it there.
    pub fn weighted_basis(&self, f: impl Fn(f64) -> f64) -> Matrix {
        let mut basis = self.vectors.clone();
        for (mut column, &value) in basis.column_iter_mut().zip(&self.values) {
            column *= f(value);
        }
        basis.transpose()
    }

    /// vectors diag(f(values)) vectors'.
    pub fn map(&self, compute: Compute, f: impl Fn(f64) -> f64) -> Matrix {
        compute.symmetric_product(self.weighted_basis(f).t(), self.vectors.t())
    }

    /// How many eigenvalues exceed `share` of the largest.
    pub fn rank(&self, share: f64) -> usize {
        self.values.iter().take_while(|&&value| value > share * self.values[0] && value > 0.0).count()
    }
}
