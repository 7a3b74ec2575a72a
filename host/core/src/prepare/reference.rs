//! The average reference.

use crate::numerics::kernels::centre_columns;
use crate::wording::listed;
use crate::{Matrix, Recording, Result, refuse};

/// Puts each column, a value for each channel, in the average reference.
pub(crate) fn reference_rows(mut matrix: Matrix) -> Matrix {
    let rows = matrix.nrows();
    centre_columns(matrix.as_mut_slice(), rows);
    matrix
}

/// Puts a covariance in the average reference.
pub(crate) fn reference_covariance(covariance: Matrix) -> Matrix {
    reference_rows(reference_rows(covariance).transpose())
}

/// `count` - 1 orthonormal columns that each sum to zero (Helmert's).
pub(crate) fn reference_basis(count: usize) -> Matrix {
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

/// The part of a recording's covariance `matrix`, called `name`, for `channels`, in volts squared.
pub(crate) fn given_covariance(
    recording: &Recording,
    name: &str,
    matrix: &Matrix,
    channels: &[usize],
) -> Result<Matrix> {
    let part = matrix.select_rows(channels).select_columns(channels) * recording.unit.volts().powi(2);
    let faults = |index: usize| {
        part.row(index).iter().chain(&part.column(index)).filter(|value| !value.is_finite()).count()
    };
    let most = (0..channels.len()).map(faults).max().unwrap_or(0);
    if most > 0 {
        let worst = (0..channels.len())
            .filter(|&index| faults(index) == most)
            .map(|index| &recording.channels[channels[index]]);
        refuse!(
            "{}: {name} holds NaN or infinity for channel {}. Leave it out with --bads, or repair it",
            recording.origin,
            listed(worst)
        );
    }
    if (&part - part.transpose()).amax() > 1e-4 * part.amax() || part.diagonal().min() < -1e-6 * part.amax() {
        refuse!(
            "{}: {name} is not symmetric with a positive diagonal, so it is no covariance. Compute it again",
            recording.origin
        );
    }
    Ok((&part + part.transpose()) / 2.0)
}
