//! The average reference. A lead field and a recording seldom share a reference, and no other choice favours no
//! electrode, so both are put in this one. It costs one dimension.

use esikit_model::Matrix;
use esikit_model::numerics::kernels::centre_columns;

pub(super) const NAME: &str = "the average reference";

/// Puts each `channels` values in the average reference, and says whether all are finite.
pub(super) fn reference_columns(values: &mut [f64], channels: usize) -> bool {
    centre_columns(values, channels)
}

/// Puts each column, a value for each channel, in the average reference.
pub(super) fn reference_rows(mut matrix: Matrix) -> Matrix {
    let rows = matrix.nrows();
    reference_columns(matrix.as_mut_slice(), rows);
    matrix
}

/// Puts a covariance in the average reference.
pub(super) fn reference_covariance(covariance: Matrix) -> Matrix {
    reference_rows(reference_rows(covariance).transpose())
}

/// `count` - 1 orthonormal columns that each sum to zero (Helmert's).
pub(super) fn reference_basis(count: usize) -> Matrix {
    Matrix::from_fn(count, count - 1, |i, j| {
        let weight = if i <= j {
            1.0
        } else if i == j + 1 {
            -(i as f64)
        } else {
            0.0
        };
        weight / (((j + 1) * (j + 2)) as f64).sqrt()
    })
}
