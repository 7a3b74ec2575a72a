//! Alpha by Stein's unbiased estimate of the risk (Deledalle et al. 2014), on MNE-Python's grid.
//!
//! ```text
//! risk = |M - G X(M)|^2 + 2 <G X(M + e D) - G X(M), D> / e        D is white noise, and e = 2 / r^0.3
//! ```
//!
//! M has fewer columns here than there are samples. The rest of D, where M is zero, enters by its mean outer product.

use super::solver::{Active, Solution, Solver};
use esikit_sdk::{Matrix, Result, Transpose};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// The grid falls from 100 to 10 in equal ratios.
const GRID: usize = 15;

/// The alpha of the least risk, and its solution. `measured` stands in for so many `samples`.
pub fn best(solver: &Solver, measured: &Matrix, samples: usize, seed: u64) -> Result<(f64, Solution)> {
    let compute = solver.compute;
    let (rank, width) = measured.shape();
    let size = 2.0 / (rank as f64).powf(0.3);
    let (plain, probe) = with_probe(measured, samples - width.min(samples), seed);
    let perturbed = &plain + &probe * size;
    let fitted = |solution: &Solution, data: &Matrix| {
        compute.product(
            &solver.leadfield.gather(&solution.sources),
            &compute.product(solution.filters.t(), data),
        )
    };
    let mut starts = [Active::default(), Active::default()];
    let mut path = Vec::new();

    for step in 0..GRID {
        compute.progress(step as f64 / GRID as f64)?;
        let alpha = 100.0 * 0.1f64.powf(step as f64 / (GRID - 1) as f64);
        let solution = solver.solve(measured, alpha, &mut starts[0])?;
        let fit = fitted(&solution, &plain);
        let change = fitted(&solver.solve(&perturbed, alpha, &mut starts[1])?, &perturbed) - &fit;
        let risk = (&plain - fit).norm_squared() + 2.0 * change.dot(&probe) / size;
        path.push((risk, alpha, solution));
    }
    let (_, alpha, solution) =
        path.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("the grid is not empty");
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
