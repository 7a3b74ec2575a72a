//! Every source's time course in a few megabytes.
//!
//! The courses are written in an orthonormal basis, that of their own principal components. Each source's
//! coefficients are divided by their norm and rounded to one common step, and each basis vector gets just the
//! bits that its coefficients need: none, if they all round to zero. Since the basis is orthonormal, the
//! coefficients' error is the time course's error, so the page can state it.

use crate::scene::{Activity, Scene};
use esikit_model::numerics::{Transpose, blocks};
use esikit_model::{Job, Matrix, Result};

/// For the integers and the basis. It is 12 MB in base64, which leaves room under 15 MB for the rest of a page.
const BUDGET_BITS: usize = 8 * 9_000_000;
/// The error that no eye can see, as a share of a time course's root mean square.
const FINE_ERROR: f64 = 1e-3;
/// Rather than round more coarsely than this, the page drops the weakest sources.
const COARSE_ERROR: f64 = 0.03;

pub struct Packed {
    /// The head's source for each row.
    pub sources: Vec<usize>,
    /// What one step of each row's integers is worth.
    pub steps: Vec<f64>,
    /// times x rank.
    pub basis: Matrix,
    /// The bits in each integer of each basis vector.
    pub widths: Vec<u8>,
    /// Rows x components x rank integers, each offset by half its range, low bits first.
    pub bits: Vec<u8>,
    /// The worst row's root-mean-square error, as a share of its root mean square.
    pub error: f64,
}

pub fn pack(job: &Job, scene: &Scene, activity: &Activity) -> Result<Packed> {
    let mut row_of = vec![0; scene.positions.len()];
    activity.sources.iter().enumerate().for_each(|(row, &source)| row_of[source] = row);
    let mut sources: Vec<usize> = scene.by_strength(&activity.sources).collect();
    // Under two bits a coefficient nothing is gained by trying.
    let weights = activity.weights();
    let width = activity.components;
    sources.truncate(BUDGET_BITS / (2 * width * weights.nrows()));
    let columns: Vec<usize> =
        sources.iter().flat_map(|&s| row_of[s] * width..(row_of[s] + 1) * width).collect();
    let (basis, coefficients, norms) =
        principal_form(job, weights.select_columns(&columns), activity.basis.as_ref(), width)?;
    let (count, step, widths) = rounding(&coefficients, width, basis.nrows(), BUDGET_BITS);
    sources.truncate(count);
    let (bits, error) =
        encode(&coefficients.as_slice()[..count * width * widths.len()], width, step, &widths);
    let used: Vec<usize> = (0..widths.len()).filter(|&vector| widths[vector] > 0).collect();
    Ok(Packed {
        sources,
        steps: norms[..count].iter().map(|norm| norm * step).collect(),
        basis: basis.select_columns(&used),
        widths: used.iter().map(|&vector| widths[vector]).collect(),
        bits,
        error,
    })
}

/// The basis, times x rank; the coefficients, of unit norm for each source; and those norms.
fn principal_form(
    job: &Job,
    weights: Matrix,
    data: Option<&Matrix>,
    width: usize,
) -> Result<(Matrix, Matrix, Vec<f64>)> {
    let compute = job.compute();
    let (basis, mut coefficients) = match data {
        Some(data) => {
            let mut svd = compute.svd(data.as_view())?;
            svd.u.column_iter_mut().zip(svd.values.iter()).for_each(|(mut column, &value)| column *= value);
            (Some(svd.v), compute.product(svd.u.t(), &weights))
        }
        None => (None, weights),
    };
    let length = width * coefficients.nrows();
    let normalise = |source: &mut [f64]| {
        let norm = source.iter().map(|value| value * value).sum::<f64>().sqrt();
        source.iter_mut().for_each(|value| *value /= norm.max(f64::MIN_POSITIVE));
        norm
    };
    let norms = coefficients.as_mut_slice().chunks_mut(length).map(normalise).collect();
    compute.progress(0.4)?;
    let turn = compute.symmetric_eigen(compute.outer(&coefficients).as_view())?.vectors;
    let coefficients = compute.product(turn.t(), &coefficients);
    compute.progress(0.8)?;
    Ok((basis.map_or(turn.clone(), |basis| compute.product(&basis, &turn)), coefficients, norms))
}

/// How many sources are kept, the finest step at which they fit the budget, and each basis vector's bits.
fn rounding(coefficients: &Matrix, width: usize, times: usize, budget: usize) -> (usize, f64, Vec<u8>) {
    let rank = coefficients.nrows();
    let count = coefficients.ncols() / width;
    let mut reaches = vec![0.0; rank];
    for column in coefficients.as_slice().chunks(rank) {
        reaches.iter_mut().zip(column).for_each(|(reach, value)| *reach = value.abs().max(*reach));
    }
    let mut error = FINE_ERROR;
    loop {
        // Rounding to a step adds a variance of step² / 12 to each coefficient.
        let step = error * (12.0 / (rank * width) as f64).sqrt();
        let bits = |reach: &f64| (u64::BITS - (2 * (reach / step).round() as u64).leading_zeros()) as u8;
        let widths: Vec<u8> = reaches.iter().map(bits).collect();
        let basis_bits = 32 * times * widths.iter().filter(|&&bits| bits > 0).count();
        let source_bits = width * widths.iter().map(|&bits| usize::from(bits)).sum::<usize>();
        let fitting = budget.saturating_sub(basis_bits) / source_bits.max(1);
        if fitting >= count || error >= COARSE_ERROR {
            return (count.min(fitting), step, widths);
        }
        error = COARSE_ERROR.min(1.25 * error);
    }
}

/// The packed integers, and the largest error of any source.
fn encode(coefficients: &[f64], width: usize, step: f64, widths: &[u8]) -> (Vec<u8>, f64) {
    let mut bytes = Vec::new();
    let mut waiting = 0u64;
    let mut filled = 0;
    let mut worst = 0f64;
    for source in blocks::pieces(0..coefficients.len(), width * widths.len()) {
        let mut square = 0.0;
        for (value, &bits) in coefficients[source].iter().zip(widths.iter().cycle()) {
            let integer = (value / step).round();
            square += (value - integer * step).powi(2);
            waiting |= ((integer as i64 + (1 << bits >> 1)) as u64) << filled;
            filled += bits;
            while filled >= 8 {
                bytes.push(waiting as u8);
                (waiting, filled) = (waiting >> 8, filled - 8);
            }
        }
        worst = worst.max(square);
    }
    bytes.push(waiting as u8);
    (bytes, worst.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tight_budget_costs_precision_and_then_sources_but_is_kept() {
        let outputs = Matrix::from_fn(40, 300, |time, column| ((time * 301 + column) as f64).powi(2).sin());
        let (_, coefficients, _) = principal_form(&Job::new(1, &()), outputs, None, 3).unwrap();
        for (budget, all, most_error) in
            [(1 << 20, true, FINE_ERROR), (96_000, true, COARSE_ERROR), (20_000, false, COARSE_ERROR)]
        {
            let (count, step, widths) = rounding(&coefficients, 3, 40, budget + 32 * 40 * 40);
            let (bytes, error) = encode(&coefficients.as_slice()[..count * 120], 3, step, &widths);
            assert!(bytes.len() <= budget / 8 + 1 && error < 1.2 * most_error, "{budget}: {error}");
            assert_eq!(count == 100, all, "{budget}");
        }
    }
}
