//! scICA and MIEB (Samadzadehghdam et al. 2021, eqs. 10 to 19), for J known columns A among K components.
//!
//! ```text
//! V = T U' A, normalised        U spans A and the strongest of the rest; T whitens U' X
//! V_u <- Z                      the uncorrelated columns (all, for scICA) are made orthonormal
//! mixing = U T^-1 [V, Vp M]     Vp spans V's complement; M is JADE's rotation of Vp' T U' X
//! ```
//!
//! Vp is orthogonal to V, so the known rows of the inverse are V^+ T U', whatever M is.

use crate::components;
use crate::known::Known;
use crate::options::CORRELATED;
use crate::subspace::{Subspace, complement, duals};
use esikit_sdk::{
    Compute, Host, Matrix, Problem, Product, Result, Transpose, Value, Vector, refuse, view_mut,
};

/// Orthogonalising a pair costs each an error of about half their correlation. Much lower, and chance
/// correlations of narrow-band sources would count.
const LEAST_CORRELATION: f64 = 0.2;
const MOST_ITERATIONS: usize = 500;
const TOLERANCE: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Scica,
    Mieb,
}

pub fn fit(form: Form, problem: &Problem, host: &Host) -> Result<()> {
    let compute = host.compute();
    if problem.covariance.trace() <= 0.0 {
        refuse!("the data do not vary over the window, so there is nothing to separate. Widen the window");
    }
    let known = Known::new(problem, compute)?;
    let subspace = Subspace::new(problem, host, &known.columns)?;
    let mut vectors = compute.product(&subspace.whitener, &known.columns);
    vectors.column_iter_mut().for_each(|mut column| _ = column.normalize_mut());

    let correlated = match form {
        Form::Scica => vec![false; known.sources.len()],
        Form::Mieb => correlated_set(problem, host, known.sources, &vectors)?,
    };
    let independent: Vec<usize> = (0..correlated.len()).filter(|&column| !correlated[column]).collect();
    let settled = orthogonalise(compute, &mut vectors, &independent)?;

    let filters = unit_gain_filters(compute, &subspace, &vectors, &known.columns)?;
    let kernel = host.kernel(known.sources.len(), 1, "A m")?;
    compute.multiply(view_mut(kernel, problem.channel_count()), Product::new(problem.whitener.t(), &filters));
    known.write(host)?;

    let rotation = components::write(problem, host, &subspace, &complement(compute, &vectors)?)?;
    host.convergence(settled && rotation.converged, rotation.sweeps, rotation.last_angle);
    Ok(())
}

/// Whether each known source is to be left as it is.
fn correlated_set(problem: &Problem, host: &Host, sources: &[usize], vectors: &Matrix) -> Result<Vec<bool>> {
    match problem.option(&CORRELATED) {
        Value::Sources(given) => {
            if let Some(place) = given.iter().position(|source| !sources.contains(source)) {
                refuse!("entry {} of correlated is not among sources. Add it there, or drop it", place + 1);
            }
            Ok(sources.iter().map(|source| given.contains(source)).collect())
        }
        Value::Text("none") => Ok(vec![false; sources.len()]),
        _ => {
            let found = found_correlated(host.compute(), vectors)?;
            let chosen: Vec<usize> =
                sources.iter().zip(&found).filter_map(|(&source, &is)| is.then_some(source)).collect();
            host.note(&format!("{} of the {} known sources are correlated", chosen.len(), sources.len()));
            let value = if chosen.is_empty() { Value::Text("none") } else { Value::Sources(chosen) };
            host.chose(&CORRELATED, &value);
            Ok(found)
        }
    }
}

/// On whitened data the multi-core filters are the duals of V, and their outputs correlate as they do.
fn found_correlated(compute: Compute, vectors: &Matrix) -> Result<Vec<bool>> {
    let covariance = compute.outer(duals(compute, vectors)?.t());
    let correlation =
        |i: usize, j: usize| covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt();
    let all = 0..vectors.ncols();
    Ok(all
        .clone()
        .map(|i| all.clone().any(|j| j != i && correlation(i, j).abs() > LEAST_CORRELATION))
        .collect())
}

/// Eq. 18: replaces `columns` of V by the orthonormal Z that is nearest to V D. Returns whether D settled.
fn orthogonalise(compute: Compute, vectors: &mut Matrix, columns: &[usize]) -> Result<bool> {
    if columns.len() < 2 {
        return Ok(true);
    }
    let original = vectors.select_columns(columns);
    let mut weights = Vector::repeat(columns.len(), 1.0);
    for _ in 0..MOST_ITERATIONS {
        compute.progress(0.0)?;
        let svd = compute.svd((&original * Matrix::from_diagonal(&weights)).as_view())?;
        let polar = compute.product(&svd.u, svd.v.t());
        let mut next = polar.tr_mul(&original).diagonal().map(|cosine| cosine.max(f64::EPSILON).recip());
        next /= next.mean();
        for (&column, orthonormal) in columns.iter().zip(polar.column_iter()) {
            vectors.set_column(column, &orthonormal);
        }
        if (&next - &weights).amax() < TOLERANCE {
            return Ok(true);
        }
        weights = next;
    }
    Ok(false)
}

/// Eq. 16 for the known sources. Unit gain on each one's own column restores A m and the true sign.
fn unit_gain_filters(
    compute: Compute,
    subspace: &Subspace,
    vectors: &Matrix,
    columns: &Matrix,
) -> Result<Matrix> {
    let mut filters = compute.product(subspace.whitener.t(), &duals(compute, vectors)?);
    for (mut filter, column) in filters.column_iter_mut().zip(columns.column_iter()) {
        let gain = filter.dot(&column);
        filter /= gain;
    }
    Ok(filters)
}
