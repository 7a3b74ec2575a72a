//! Eqs. 10 to 12: the K dimensions that hold the strong sources, and their whitening.

use crate::jade;
use crate::options::N_COMPONENTS;
use crate::redundancy::redundancy;
use esikit_sdk::{Compute, Error, Host, Matrix, Problem, Result, Span, Transpose, Value, refuse};

/// Variance below this share of the total is rounding error.
const NEGLIGIBLE: f64 = 1e-13;
/// Real EEG has no flat noise floor, so the description length would keep nearly every dimension, and JADE's
/// cost grows with the fourth power of their number.
const MOST_FOUND: usize = 40;
/// A component under this share of the weakest known source leaks about 1% of amplitude into it. Nulling it
/// would cost as much, through their chance correlation.
const FAINT: f64 = 1e-4;
/// Stands in for the samples behind a covariance that came without their number.
const ASSUMED_SAMPLES: usize = 1000;
/// Nulling a component cancels one independent sample's share of each known source. This keeps the loss to a tenth.
const SAMPLES_PER_COMPONENT: usize = 10;
/// The strongest components stand for those that would be nulled. Weaker ones hold what a filter let slip.
const TYPICAL: usize = 8;

pub struct Subspace {
    /// T U', K x rank.
    pub whitener: Matrix,
    /// U T^-1, rank x K.
    pub colourer: Matrix,
}

impl Subspace {
    pub fn new(problem: &Problem, host: &Host, known: &Matrix) -> Result<Self> {
        let compute = host.compute();
        let floor = NEGLIGIBLE * problem.covariance.trace();
        let (rest, variances) = principal_rest(problem, compute, known)?;
        let unknown = unknown_count(problem, host, known, (&rest, &variances), floor)?;

        let mut basis = compute.svd(known.as_view())?.u.resize_horizontally(known.ncols() + unknown, 0.0);
        basis.columns_mut(known.ncols(), unknown).copy_from(&rest.columns(0, unknown));
        let eigen = compute.symmetric_eigen(compute.sandwich(basis.t(), problem.covariance).as_view())?;
        // The floor lets a known source be silent, or a copy of another, in noise-free data.
        let deviation = |variance: f64| variance.max(floor).sqrt();
        Ok(Self {
            whitener: compute
                .product(&eigen.weighted_basis(|variance| deviation(variance).recip()), basis.t()),
            colourer: compute.product(&basis, eigen.weighted_basis(deviation).t()),
        })
    }
}

/// An orthonormal basis of all that is orthogonal to `columns`, which are independent.
pub fn complement(compute: Compute, columns: &Matrix) -> Result<Matrix> {
    let projector = compute.outer(&compute.svd(columns.as_view())?.u);
    Ok(compute.symmetric_eigen(projector.as_view())?.vectors.remove_columns(0, columns.ncols()))
}

/// The transpose of the pseudo-inverse of `vectors`.
pub fn duals(compute: Compute, vectors: &Matrix) -> Result<Matrix> {
    let svd = compute.svd(vectors.as_view())?;
    let inverse_values = svd.values.map(|value| value.max(f64::EPSILON).recip());
    Ok(compute.product(&(svd.u * Matrix::from_diagonal(&inverse_values)), svd.v.t()))
}

/// The principal directions and variances of the data with the known columns projected out.
fn principal_rest(problem: &Problem, compute: Compute, known: &Matrix) -> Result<(Matrix, Vec<f64>)> {
    let rest = complement(compute, known)?;
    if rest.is_empty() {
        return Ok((rest, Vec::new()));
    }
    let eigen = compute.symmetric_eigen(compute.sandwich(rest.t(), problem.covariance).as_view())?;
    Ok((compute.product(&rest, &eigen.vectors), eigen.values.as_slice().to_vec()))
}

/// K - J, as given or as found.
fn unknown_count(
    problem: &Problem,
    host: &Host,
    columns: &Matrix,
    (rest, variances): (&Matrix, &[f64]),
    floor: f64,
) -> Result<usize> {
    let known = columns.ncols();
    let rank = variances.iter().take_while(|&&variance| variance > floor).count();
    let samples = problem.sample_count.unwrap_or(ASSUMED_SAMPLES);
    let independent = match host.samples(Span::Window) {
        Ok(window) if rank > 0 => {
            let (compute, candidates) = (host.compute(), rest.columns(0, rank.min(TYPICAL)).into_owned());
            (samples as f64 / redundancy(compute, &window, &duals(compute, columns)?, &candidates)) as usize
        }
        Ok(_) | Err(Error::Input(_)) => samples,
        Err(error) => return Err(error),
    };
    host.diagnostic("independent_samples", independent as f64);
    if let Value::Integer(_) = problem.option(&N_COMPONENTS) {
        let unknown = checked_count(problem.option(&N_COMPONENTS).count(), known, rank)?;
        if 4 * unknown > independent {
            host.warn(&format!(
                "the window is worth only {independent} independent samples, so nulling {unknown} components \
                 cancels much of the known sources. Lower n_components, or widen the window or the band"
            ));
        }
        return Ok(unknown);
    }
    let noise_free = rank < variances.len() && rank + 1 < samples;
    let found = if noise_free {
        rank
    } else {
        let least = FAINT * weakest_known(problem, host.compute(), columns)?;
        let strong = variances.iter().take_while(|&&variance| variance > least).count();
        minimum_description_length(&variances[..rank], independent.max(2)).min(strong)
    };
    let kept = found.min(MOST_FOUND).min(independent / SAMPLES_PER_COMPONENT);
    let capped = if kept < found { format!(" of the {} in the data", known + found) } else { String::new() };
    host.note(&format!("kept {} components{capped}, the {known} known sources included", known + kept));
    host.chose(&N_COMPONENTS, &Value::Integer((known + kept) as i64));
    Ok(kept)
}

/// The least variance that a known source has on the scalp, beyond what the other known columns could explain.
fn weakest_known(problem: &Problem, compute: Compute, columns: &Matrix) -> Result<f64> {
    let filters = duals(compute, columns)?;
    let variances = filters
        .column_iter()
        .map(|filter| filter.dot(&(problem.covariance * filter)) / filter.norm_squared());
    Ok(variances.fold(f64::INFINITY, f64::min))
}

fn checked_count(asked: usize, known: usize, rank_of_rest: usize) -> Result<usize> {
    let Some(unknown) = asked.checked_sub(known) else {
        refuse!("n_components={asked} counts the known sources too, and there are {known} of them. Raise it");
    };
    if unknown > rank_of_rest {
        refuse!(
            "n_components={asked} is more than the rank of the data allows, which is {}. Lower it, or leave \
             it at auto",
            known + rank_of_rest
        );
    }
    if unknown > jade::MOST_SOURCES {
        refuse!(
            "n_components={asked} leaves {unknown} unknown components, and JADE's cumulants fit in memory \
             for {}. Lower it",
            jade::MOST_SOURCES
        );
    }
    Ok(unknown)
}

/// How many of `variances`, largest first, stand above a flat floor (Wax and Kailath 1985, for real data).
fn minimum_description_length(variances: &[f64], samples: usize) -> usize {
    let (size, samples) = (variances.len() as f64, samples as f64);
    let length = |count: usize| {
        let (tail, count) = (&variances[count..], count as f64);
        let mean = tail.iter().sum::<f64>() / tail.len() as f64;
        let misfit: f64 = tail.iter().map(|variance| (mean / variance).ln()).sum();
        samples * misfit + count * (2.0 * size - count + 1.0) / 2.0 * samples.ln()
    };
    let best = (0..variances.len()).min_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0);
    // One eigenvalue is always flat, so a floor of one is no floor.
    if best + 1 == variances.len() { variances.len() } else { best }
}

#[cfg(test)]
mod tests {
    use super::minimum_description_length;

    #[test]
    fn counts_what_stands_above_a_flat_floor() {
        assert_eq!(minimum_description_length(&[90.0, 7.0, 1.04, 1.0, 0.99, 0.97], 2000), 2);
        assert_eq!(minimum_description_length(&[1.04, 1.0, 0.99, 0.97], 2000), 0);
        assert_eq!(minimum_description_length(&[1000.0, 100.0, 10.0, 1.0], 2000), 4);
        assert_eq!(minimum_description_length(&[], 2000), 0);
    }
}
