//! JADE (Cardoso and Souloumiac 1993): the rotation of white data that makes its fourth-order cumulants,
//!
//! ```text
//! Q_ijkl = E[x_i x_j x_k x_l] - R_ij R_kl - R_ik R_jl - R_il R_jk,
//! ```
//!
//! as nearly diagonal as they can be. A symmetric matrix is packed as its lower triangle, with the elements off
//! the diagonal times sqrt 2, so that Q is itself a symmetric matrix, whose eigenvectors are the eigenmatrices.

use esikit_sdk::blocks::{pieces, symmetric_sum};
use esikit_sdk::{Compute, Matrix, Product, Result, Transpose, kernels};
use std::f64::consts::SQRT_2;
use std::ops::Range;

/// Q then takes 545 MB.
pub const MOST_SOURCES: usize = 128;
/// A larger Q is kept whole and summed in one piece: its eigendecomposition could not be cancelled in time.
const LARGEST_SMALL: usize = 1000;
const SAMPLES_AT_ONCE: usize = 256;
const PARTS: usize = 4;
const MOST_SWEEPS: usize = 1000;

pub struct Outcome {
    pub converged: bool,
    pub sweeps: usize,
    /// The largest angle of the last sweep, in radians.
    pub last_angle: f64,
}

impl Outcome {
    pub const NOTHING_TO_DO: Self = Self { converged: true, sweeps: 0, last_angle: 0.0 };
}

/// The orthogonal M for which the rows of M' `white` are most independent. `white` has zero mean.
pub fn rotation(compute: Compute, white: &Matrix) -> Result<(Matrix, Outcome)> {
    let matrices = eigenmatrices(compute, cumulants(compute, white)?, white.nrows())?;
    // A hundredth of the angle that sampling error leaves open.
    diagonalise_jointly(compute, matrices, white.nrows(), 0.01 / (white.ncols() as f64).sqrt())
}

fn packed(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

/// The row, column and weight of each packed element, in order.
fn elements(size: usize) -> impl Iterator<Item = (usize, usize, f64)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j, if i == j { 1.0 } else { SQRT_2 })))
}

fn cumulants(compute: Compute, white: &Matrix) -> Result<Matrix> {
    let (size, count) = white.shape();
    let parts = if packed(size, 0) > LARGEST_SMALL { 1 } else { PARTS };
    let sums = compute
        .try_map(pieces(0..count, count.div_ceil(parts)), |part| fourth_moments(compute, white, part))?;
    let mut cumulants = symmetric_sum(sums);
    let r = compute.outer(white) / count as f64;
    for (mut column, (k, l, outer)) in cumulants.column_iter_mut().zip(elements(size)) {
        for (value, (i, j, inner)) in column.iter_mut().zip(elements(size)) {
            let gaussian = r[(i, j)] * r[(k, l)] + r[(i, k)] * r[(j, l)] + r[(i, l)] * r[(j, k)];
            *value = outer * inner * (*value / count as f64 - gaussian);
        }
    }
    Ok(cumulants)
}

/// The lower triangle of the sum of x_i x_j x_k x_l over `part`, as products of the pairs x_i x_j.
fn fourth_moments(compute: Compute, white: &Matrix, part: Range<usize>) -> Result<Matrix> {
    let (size, pair_count) = (white.nrows(), packed(white.nrows(), 0));
    let mut sum = Matrix::zeros(pair_count, pair_count);
    let mut pairs = Vec::with_capacity(pair_count * SAMPLES_AT_ONCE);
    for samples in pieces(part, SAMPLES_AT_ONCE) {
        compute.progress(0.5 * samples.start as f64 / white.ncols() as f64)?;
        pairs.clear();
        for sample in white.as_slice()[samples.start * size..samples.end * size].chunks_exact(size) {
            for (i, first) in sample.iter().enumerate() {
                pairs.extend(sample[..=i].iter().map(|second| first * second));
            }
        }
        let pairs = esikit_sdk::view(&pairs, pair_count);
        compute.multiply(sum.as_view_mut(), Product::new(pairs, pairs.t()).added().lower());
    }
    Ok(sum)
}

/// The `size` most significant eigenmatrices, times their eigenvalues: one a row, without the packing's weights.
/// An element of all the matrices is thus one column, and a rotation runs along columns.
fn eigenmatrices(compute: Compute, cumulants: Matrix, size: usize) -> Result<Matrix> {
    let mut matrices = if cumulants.nrows() > LARGEST_SMALL {
        cumulants
    } else {
        let eigen = compute.symmetric_eigen(cumulants.as_view())?;
        let mut order: Vec<usize> = (0..eigen.values.len()).collect();
        order.sort_by(|&a, &b| eigen.values[b].abs().total_cmp(&eigen.values[a].abs()));
        eigen.weighted_basis(|value| value).select_rows(&order[..size])
    };
    matrices.column_iter_mut().zip(elements(size)).for_each(|(mut column, (.., weight))| column /= weight);
    Ok(matrices)
}

/// Jacobi sweeps over all planes, until no rotation exceeds `least_angle`.
fn diagonalise_jointly(
    compute: Compute,
    mut matrices: Matrix,
    size: usize,
    least_angle: f64,
) -> Result<(Matrix, Outcome)> {
    let mut rotation = Matrix::identity(size, size);
    let mut outcome = Outcome { converged: false, sweeps: 0, last_angle: 0.0 };
    let mut gaps = vec![0.0; matrices.nrows()];
    while !outcome.converged && outcome.sweeps < MOST_SWEEPS {
        outcome.last_angle = 0.0;
        for p in 0..size {
            compute.progress(1.0 - 25.0 / (50 + outcome.sweeps) as f64)?;
            for q in p + 1..size {
                let angle = best_angle(&mut matrices, p, q, &mut gaps);
                outcome.last_angle = outcome.last_angle.max(angle.abs());
                if angle.abs() > least_angle {
                    turn_columns(&mut rotation, p, q, angle.sin_cos());
                    turn_plane(&mut matrices, size, p, q, angle.sin_cos());
                }
            }
        }
        outcome.sweeps += 1;
        outcome.converged = outcome.last_angle <= least_angle;
    }
    Ok((rotation, outcome))
}

fn columns<const N: usize>(matrix: &mut Matrix, which: [usize; N]) -> [&mut [f64]; N] {
    let rows = matrix.nrows();
    let ranges = which.map(|column| column * rows..(column + 1) * rows);
    matrix.as_mut_slice().get_disjoint_mut(ranges).expect("the columns differ")
}

/// The turn in the plane of p and q that leaves the least off the diagonals, in closed form.
fn best_angle(matrices: &mut Matrix, p: usize, q: usize, gaps: &mut [f64]) -> f64 {
    let [pp, qq, pq] = columns(matrices, [packed(p, p), packed(q, q), packed(p, q)]);
    gaps.iter_mut().zip(pp.iter().zip(&*qq)).for_each(|(gap, (pp, qq))| *gap = pp - qq);
    0.25 * (4.0 * kernels::dot(gaps, pq)).atan2(kernels::dot(gaps, gaps) - 4.0 * kernels::dot(pq, pq))
}

fn turn_columns(matrix: &mut Matrix, p: usize, q: usize, (sin, cos): (f64, f64)) {
    let [p, q] = columns(matrix, [p, q]);
    p.iter_mut().zip(q).for_each(|(p, q)| (*p, *q) = (cos * *p + sin * *q, cos * *q - sin * *p));
}

/// Turns the rows and the columns p and q of every matrix.
fn turn_plane(matrices: &mut Matrix, size: usize, p: usize, q: usize, (sin, cos): (f64, f64)) {
    for other in (0..size).filter(|&other| other != p && other != q) {
        turn_columns(matrices, packed(p, other), packed(q, other), (sin, cos));
    }
    let [pp, qq, pq] = columns(matrices, [packed(p, p), packed(q, q), packed(p, q)]);
    for ((pp, qq), pq) in pp.iter_mut().zip(qq).zip(pq) {
        let shift = 2.0 * sin * cos * *pq - sin * sin * (*pp - *qq);
        *pq = (cos * cos - sin * sin) * *pq - sin * cos * (*pp - *qq);
        (*pp, *qq) = (*pp + shift, *qq - shift);
    }
}
