//! Alpha by Stein's unbiased estimate of the risk (Deledalle et al. 2014), on MNE-Python's grid.
//!
//! ```text
//! risk = |M - G X(M)|^2 + 2 c <G X(M + e D) - G X(M), D> / e        D is white noise, and e = 2 / r^0.3
//! ```
//!
//! Stein has c = 1, for noise whose samples are independent. That decides whether anything is active. The samples of EEG
//! are far from independent, and alpha would always be the lowest; so among the fits that have sources, c is how many
//! samples of the residual at the lowest alpha are worth one.
//!
//! M has fewer columns here than there are samples. The rest of D, where M is zero, enters by its mean outer product.

use super::solver::{Solution, Solver, Start};
use esikit_sdk::{Matrix, Result, Transpose, window};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// The grid falls from 100 to 10 in equal ratios.
const GRID: usize = 15;

struct Step {
    alpha: f64,
    solution: Solution,
    misfit: f64,
    /// The fit's degrees of freedom.
    freedom: f64,
}

/// The alpha of the least risk, and its solution. `measured` stands in for so many `samples`, some of which may be
/// at hand as `successive`.
pub fn best(
    solver: &Solver,
    start: Start,
    measured: &Matrix,
    samples: usize,
    successive: Option<&Matrix>,
    seed: u64,
) -> Result<(f64, Solution)> {
    let compute = solver.gain.compute;
    let (rank, width) = measured.shape();
    let size = 2.0 / (rank as f64).powf(0.3);
    let (plain, probe) = with_probe(measured, samples - width.min(samples), seed);
    let perturbed = &plain + &probe * size;
    let fitted = |solution: &Solution, data: &Matrix| {
        compute.product(&solver.gain.gather(&solution.sources), &compute.product(solution.filters.t(), data))
    };
    let mut starts = [start.clone(), start];
    let mut path = Vec::new();

    for step in 0..GRID {
        compute.progress(step as f64 / GRID as f64)?;
        let alpha = 100.0 * 0.1f64.powf(step as f64 / (GRID - 1) as f64);
        let solution = solver.solve(measured, alpha, &mut starts[0])?;
        let fit = fitted(&solution, &plain);
        // The step is large enough to wake sources, which would be charged to a fit that has none.
        let freedom = if solution.sources.is_empty() {
            0.0
        } else {
            (fitted(&solver.solve(&perturbed, alpha, &mut starts[1])?, &perturbed) - &fit).dot(&probe) / size
        };
        path.push(Step { alpha, solution, misfit: (&plain - fit).norm_squared(), freedom });
    }
    let least_risk = |path: &[Step], redundancy: f64| {
        let risk = |place: &usize| path[*place].misfit + 2.0 * redundancy * path[*place].freedom;
        (0..path.len()).min_by(|a, b| risk(a).total_cmp(&risk(b))).unwrap_or(0)
    };
    let mut place = least_risk(&path, 1.0);
    if !path[place].solution.sources.is_empty() {
        path.retain(|step| !step.solution.sources.is_empty());
        let lowest = &path[path.len() - 1].solution;
        let redundancy = successive.map_or(1.0, |data| window::redundancy(&(data - fitted(lowest, data))));
        place = least_risk(&path, redundancy);
    }
    let Step { alpha, solution, .. } = path.swap_remove(place);
    Ok((alpha, solution))
}

/// M and D, with columns for the `further` samples in which M is zero.
fn with_probe(measured: &Matrix, further: usize, seed: u64) -> (Matrix, Matrix) {
    let (rank, width) = measured.shape();
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let added = if further > 0 { rank } else { 0 };
    let probe = Matrix::from_fn(rank, width + added, |row, column| match column.checked_sub(width) {
        None => random.sample(StandardNormal),
        Some(own) => f64::from(own == row) * (further as f64).sqrt(),
    });
    (measured.clone().resize_horizontally(width + added, 0.0), probe)
}
