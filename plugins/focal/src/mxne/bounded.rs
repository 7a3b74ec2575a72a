//! A convex quadratic's minimum over values that are not negative, by Lawson and Hanson's active set.

use esikit_sdk::{Compute, Matrix, Result, Vector};

/// Added to the unit diagonal. It picks one of the minima where columns repeat each other.
const RIDGE: f64 = 1e-11;

/// Minimises x' `matrix` x / 2 - `pull`' x over x >= 0, from a `start` that is within the bounds.
pub fn minimum(compute: Compute, matrix: &Matrix, pull: &Vector, start: &Vector) -> Result<Vector> {
    let size = pull.len();
    let scales = matrix.diagonal().map(|value| value.max(f64::MIN_POSITIVE).sqrt());
    let matrix = Matrix::from_fn(size, size, |i, j| {
        if i == j { 1.0 + RIDGE } else { matrix[(i, j)] / scales[i] / scales[j] }
    });
    let mut x = start.component_mul(&scales);
    // The ridge draws towards the start, so that a sequence of these problems ends with no bias.
    let pull = pull.component_div(&scales) + &x * RIDGE;
    let mut free = Vec::from_iter((0..size).filter(|&i| x[i] > 0.0));
    // Rounding can make a variable enter and leave for ever.
    for _ in 0..10 * size + 10 {
        compute.progress(0.0)?;
        let goal =
            solved(compute, &matrix.select_rows(&free).select_columns(&free), pull.select_rows(&free))?;
        let crossings = free.iter().zip(&goal).filter(|(_, goal)| **goal <= 0.0);
        let first = crossings
            .map(|(&i, goal)| (x[i] / (x[i] - goal).max(f64::MIN_POSITIVE), i))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let share = first.map_or(1.0, |(share, _)| share);
        for (&i, goal) in free.iter().zip(&goal) {
            x[i] = (x[i] + share * (goal - x[i])).max(0.0);
        }
        if let Some((_, leaving)) = first {
            x[leaving] = 0.0;
            free.retain(|&i| i != leaving);
            continue;
        }
        let rest = &pull - &matrix * &x;
        let bound = (0..size).filter(|i| !free.contains(i) && rest[*i] > 1e-13 * pull.amax());
        let Some(entering) = bound.max_by(|&a, &b| rest[a].total_cmp(&rest[b])) else { break };
        free.push(entering);
    }
    Ok(x.component_div(&scales))
}

fn solved(compute: Compute, matrix: &Matrix, mut vector: Vector) -> Result<Vector> {
    if !vector.is_empty() {
        let lower = compute.cholesky(matrix.as_view())?;
        lower.solve_lower_triangular_unchecked_mut(&mut vector);
        lower.tr_solve_lower_triangular_unchecked_mut(&mut vector);
    }
    Ok(vector)
}
