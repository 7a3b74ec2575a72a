//! Decompositions, each on one thread: they are small, and their bits then never depend on the thread count.

use crate::multiply::{to_faer, to_faer_mut};
use esikit_numerics::{Eigen, Error, Matrix, Result, Svd, Vector, View};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::svd::{self, ComputeSvdVectors::Thin};
use faer::{Mat, Par, diag::Diag};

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

pub(crate) fn symmetric_eigen(a: View) -> Result<Eigen> {
    let size = a.nrows();
    let scale = unit_scale(lower_triangle(&a), "an eigendecomposition")?;
    let mut values = Diag::<f64>::zeros(size);
    let mut vectors = Mat::zeros(size, size);
    let scratch =
        self_adjoint_evd_scratch::<f64>(size, ComputeEigenvectors::Yes, Par::Seq, Default::default());
    let scaled = a * scale;
    let mut scratch = MemBuffer::new(scratch);
    self_adjoint_evd(
        to_faer(scaled.as_view()),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .map_err(|_| failed("an eigendecomposition"))?;
    // faer puts the smallest first.
    Ok(Eigen {
        values: Vector::from_fn(size, |i, _| values[size - 1 - i] / scale),
        vectors: Matrix::from_fn(size, size, |i, j| vectors[(i, size - 1 - j)]),
    })
}

pub(crate) fn svd(a: View) -> Result<Svd> {
    let (rows, columns) = a.shape();
    let size = rows.min(columns);
    let scale = unit_scale(a.iter(), "a singular value decomposition")?;
    let mut u = Matrix::zeros(rows, size);
    let mut values = Diag::<f64>::zeros(size);
    let mut v = Matrix::zeros(columns, size);
    if size > 0 {
        let mut scratch =
            MemBuffer::new(svd::svd_scratch::<f64>(rows, columns, Thin, Thin, Par::Seq, Default::default()));
        let u = Some(to_faer_mut(u.as_view_mut()));
        let v = Some(to_faer_mut(v.as_view_mut()));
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
