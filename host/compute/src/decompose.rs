//! Decompositions, each on one thread: they are small, and their bits then never depend on the thread count.

use crate::multiply::{to_faer, to_faer_mut};
use esikit_numerics::{Eigen, Error, HermitianEigen, Matrix, Result, Svd, Vector, View};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::svd::{self, ComputeSvdVectors::Thin};
use faer::traits::ComplexField;
use faer::{Mat, MatRef, Par, c64, diag::Diag};

fn failed(what: &str) -> Error {
    Error::Failed(format!("{what} failed; the matrix may hold values that are not finite"))
}

/// The power of two that brings `values` near 1. faer's iterations have absolute thresholds, and
/// covariances in volts squared lie far below them.
fn unit_scale<'a>(values: impl Iterator<Item = &'a f64>, what: &str) -> Result<f64> {
    let (largest, finite) =
        values.fold((0.0_f64, true), |(top, finite), x| (top.max(x.abs()), finite && x.is_finite()));
    if !finite {
        return Err(failed(what));
    }
    Ok(if largest > 0.0 { (-largest.log2().round().clamp(-1000.0, 1000.0)).exp2() } else { 1.0 })
}

fn lower_triangle<'a>(a: &'a View) -> impl Iterator<Item = &'a f64> {
    (0..a.ncols()).flat_map(move |j| (j..a.nrows()).map(move |i| &a[(i, j)]))
}

/// Eigenvalues and eigenvectors, smallest first.
fn self_adjoint<T: ComplexField>(a: MatRef<T>) -> Result<(Diag<T>, Mat<T>)> {
    let size = a.nrows();
    let (mut values, mut vectors) = (Diag::zeros(size), Mat::zeros(size, size));
    let mut scratch = MemBuffer::new(self_adjoint_evd_scratch::<T>(
        size,
        ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    ));
    self_adjoint_evd(
        a,
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .map_err(|_| failed("an eigendecomposition"))?;
    Ok((values, vectors))
}

pub(crate) fn symmetric_eigen(a: View) -> Result<Eigen> {
    let (size, scale) = (a.nrows(), unit_scale(lower_triangle(&a), "an eigendecomposition")?);
    let (values, vectors) = self_adjoint(to_faer((a * scale).as_view()))?;
    Ok(Eigen {
        values: Vector::from_fn(size, |i, _| values[size - 1 - i] / scale),
        vectors: Matrix::from_fn(size, size, |i, j| vectors[(i, size - 1 - j)]),
    })
}

pub(crate) fn hermitian_eigen(real: View, imaginary: View) -> Result<HermitianEigen> {
    let size = real.nrows();
    let scale = unit_scale(lower_triangle(&real).chain(lower_triangle(&imaginary)), "an eigendecomposition")?;
    let a = Mat::from_fn(size, size, |i, j| {
        c64::new(real[(i, j)], if i == j { 0.0 } else { imaginary[(i, j)] }) * scale
    });
    let (values, vectors) = self_adjoint(a.as_ref())?;
    Ok(HermitianEigen {
        values: Vector::from_fn(size, |i, _| values[size - 1 - i].re / scale),
        real: Matrix::from_fn(size, size, |i, j| vectors[(i, size - 1 - j)].re),
        imaginary: Matrix::from_fn(size, size, |i, j| vectors[(i, size - 1 - j)].im),
    })
}

pub(crate) fn svd(a: View) -> Result<Svd> {
    let (rows, columns) = a.shape();
    let (size, scale) = (rows.min(columns), unit_scale(a.iter(), "a singular value decomposition")?);
    let (mut u, mut values, mut v) =
        (Matrix::zeros(rows, size), Diag::<f64>::zeros(size), Matrix::zeros(columns, size));
    if size > 0 {
        let mut scratch =
            MemBuffer::new(svd::svd_scratch::<f64>(rows, columns, Thin, Thin, Par::Seq, Default::default()));
        let (u, v) = (Some(to_faer_mut(u.as_view_mut())), Some(to_faer_mut(v.as_view_mut())));
        let stack = MemStack::new(&mut scratch);
        svd::svd(to_faer((a * scale).as_view()), values.as_mut(), u, v, Par::Seq, stack, Default::default())
            .map_err(|_| failed("a singular value decomposition"))?;
    }
    Ok(Svd { u, values: Vector::from_fn(size, |i, _| values[i] / scale), v })
}

pub(crate) fn cholesky(a: View) -> Result<Matrix> {
    let mut lower = a.into_owned();
    let mut scratch =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(a.nrows(), Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(
        to_faer_mut(lower.as_view_mut()),
        Default::default(),
        Par::Seq,
        stack,
        Default::default(),
    )
    .map_err(|_| Error::Failed("a matrix that must be positive definite is not".into()))?;
    lower.fill_upper_triangle(0.0, 1);
    Ok(lower)
}
