//! Small pieces of linear algebra that the estimators share.

use esikit_sdk::{Compute, Matrix, Result, Transpose, View, invert_lower};

/// The inverse F of the Cholesky factor of `signal` + `noise` I, so that F' F is that sum's inverse.
pub fn inverse_factor(compute: Compute, mut signal: Matrix, noise: f64) -> Result<Matrix> {
    let size = signal.nrows();
    (0..size).for_each(|i| signal[(i, i)] += noise);
    Ok(invert_lower(&compute.cholesky(signal.as_view())?))
}

/// The pseudo-inverse, which leaves out directions with less than `floor` of the largest singular value.
pub fn pseudo_inverse(compute: Compute, matrix: View, floor: f64) -> Result<Matrix> {
    let mut svd = compute.svd(matrix)?;
    for (mut column, &value) in svd.v.column_iter_mut().zip(&svd.values) {
        column *= if value > floor * svd.values[0] { value.recip() } else { 0.0 };
    }
    Ok(compute.product(&svd.v, svd.u.t()))
}
