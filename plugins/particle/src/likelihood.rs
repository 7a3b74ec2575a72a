//! The log-likelihood of dipoles with whitened lead field A, over a block of n samples with second moment C:
//!
//! ```text
//! -n/2 tr((I - A F) C (I - A F)') = n/2 gain + constant,     G = A' A,  H = A' C^-1 A
//!
//! multi    F = H^-1 A' C^-1           gain = tr(H^-1 G)
//! single   F = D^-1 A' C^-1           gain = 2 tr(D^-1 G) - tr(D^-1 H D^-1 G),  D the diagonal blocks of H
//! none     moments integrated out     gain = tr(G^-1 A' C A)
//! ```
//!
//! This is Georgieva et al.'s eq. 11 with the noise covariance in place of the data's. In the eigenbasis of C,
//! each form is two Gram matrices of A under diagonal weights: an upper one, and a lower one that is inverted.

use crate::data::Moment;
use esikit_sdk::blocks::{Leadfield, span_length, spans};
use esikit_sdk::{Compute, Matrix, Matrix3, Product, Transpose, View, kernels, view_mut};
use multiversion::multiversion;

const LANES: usize = 8;
/// A column with less than this share of its square outside the earlier columns adds nothing.
const DEPENDENT: f64 = 1e-11;

#[derive(Clone, Copy, PartialEq)]
pub enum Core {
    Multi,
    Single,
    None,
}

/// The whitened lead field in the eigenbasis of `moment`, with rows of zeros up to a whole number of lanes.
pub fn rotated<'a>(
    compute: Compute,
    leadfield: Leadfield,
    whitener: View,
    moment: &Moment,
    room: &'a mut Vec<f64>,
) -> Leadfield<'a> {
    let rows = whitener.nrows().next_multiple_of(LANES);
    let factor: Matrix = compute.product(moment.eigen.vectors.t(), whitener).resize_vertically(rows, 0.0);
    let (count, width) = (leadfield.source_count(), rows * leadfield.components);
    room.resize(count * width, 0.0);
    compute.map(spans(count).zip(room.chunks_mut(span_length(count) * width)), |(span, out)| {
        compute.multiply(view_mut(out, rows), Product::new(&factor, leadfield.block(span).view()));
    });
    Leadfield { values: room, rows, ..leadfield }
}

pub struct Likelihood<'a> {
    leadfield: Leadfield<'a>,
    single: bool,
    /// For the upper and the lower Gram matrix.
    weights: [Vec<f64>; 2],
    /// The least that a column gains. It is taken off, so that a source with fewer columns is not held back.
    least_gain: f64,
    half_count: f64,
}

/// Dipoles, with their upper and lower Gram matrices, so that moving one costs one row of blocks.
#[derive(Clone)]
pub struct Placed {
    pub sources: Vec<usize>,
    grams: [Vec<f64>; 2],
    inverse: Vec<f64>,
}

impl Placed {
    pub fn copy_from(&mut self, other: &Self) {
        self.sources.copy_from_slice(&other.sources);
        self.grams.iter_mut().zip(&other.grams).for_each(|(own, other)| own.copy_from_slice(other));
    }
}

impl<'a> Likelihood<'a> {
    /// `leadfield` was [`rotated`] by `moment`.
    pub fn new(core: Core, leadfield: Leadfield<'a>, moment: &Moment) -> Self {
        let (values, loading) = (&moment.eigen.values, moment.loading());
        let padded = |weight: &dyn Fn(f64) -> f64| {
            (0..leadfield.rows).map(|row| values.get(row).map_or(0.0, |&value| weight(value))).collect()
        };
        let (weights, least_gain) = match core {
            Core::None => ([padded(&|value| value), padded(&|_| 1.0)], 0.0),
            _ => ([padded(&|_| 1.0), padded(&|value| (value + loading).recip())], values.min() + loading),
        };
        let half_count = moment.count as f64 / moment.redundancy / 2.0;
        Self { leadfield, single: core == Core::Single, weights, least_gain, half_count }
    }

    /// With `share` of the largest eigenvalue added to the diagonal, which forgives errors in the lead field.
    pub fn loaded(core: Core, leadfield: Leadfield<'a>, moment: &Moment, share: f64) -> Self {
        let mut loaded = moment.clone();
        loaded.eigen.values.add_scalar_mut(share * moment.eigen.values[0]);
        Self::new(core, leadfield, &loaded)
    }

    pub fn source_count(&self) -> usize {
        self.leadfield.source_count()
    }

    pub fn placed(&self, sources: &[usize]) -> Placed {
        let square = vec![0.0; (sources.len() * self.leadfield.components).pow(2)];
        let mut placed =
            Placed { sources: sources.to_vec(), grams: [square.clone(), square.clone()], inverse: square };
        sources.iter().enumerate().for_each(|(dipole, &source)| self.place(&mut placed, dipole, source));
        placed
    }

    /// Moves one dipole.
    pub fn place(&self, placed: &mut Placed, dipole: usize, source: usize) {
        placed.sources[dipole] = source;
        update_grams(self, placed, dipole);
    }

    /// Up to a constant. Two dipoles on one source are impossible.
    pub fn log(&self, placed: &mut Placed) -> f64 {
        let sources = &placed.sources;
        if (1..sources.len()).any(|dipole| sources[..dipole].contains(&sources[dipole])) {
            return f64::NEG_INFINITY;
        }
        self.half_count * gain(self, placed)
    }

    pub fn log_at(&self, sources: &[usize]) -> f64 {
        self.log(&mut self.placed(sources))
    }

    /// log det(H^-1 G). Where the gain adds up the powers that the dipoles pass, this adds up their logarithms,
    /// so finding a further source counts for more than fitting the strongest a little better.
    pub fn log_volume(&self, sources: &[usize]) -> f64 {
        let size = sources.len() * self.leadfield.components;
        let [upper, lower] = self.placed(sources).grams.map(|gram| Matrix::from_vec(size, size, gram));
        let ridge = Matrix::identity(size, size) * DEPENDENT * upper.trace();
        let log_determinant = |gram: Matrix| gram.lu().u().diagonal().map(|pivot| pivot.abs().ln()).sum();
        log_determinant(upper + &ridge) - log_determinant(lower + ridge / self.least_gain)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn update_grams(likelihood: &Likelihood, placed: &mut Placed, dipole: usize) {
    match likelihood.leadfield.components {
        1 => update_blocks::<1>(likelihood, placed, dipole),
        _ => update_blocks::<3>(likelihood, placed, dipole),
    }
}

#[inline(always)]
fn update_blocks<const C: usize>(likelihood: &Likelihood, placed: &mut Placed, dipole: usize) {
    let Leadfield { values, rows, .. } = likelihood.leadfield;
    let column = |source: usize, axis: usize| values[(source * C + axis) * rows..][..rows].as_chunks().0;
    let size = placed.sources.len() * C;
    for (gram, weights) in placed.grams.iter_mut().zip(&likelihood.weights) {
        for (other, &source) in placed.sources.iter().enumerate() {
            let others: [_; C] = std::array::from_fn(|axis| column(source, axis));
            for axis in 0..C {
                let sums = weighted_dots(column(placed.sources[dipole], axis), weights.as_chunks().0, others);
                for (other_axis, sum) in sums.into_iter().enumerate() {
                    let (i, j) = (dipole * C + axis, other * C + other_axis);
                    (gram[i * size + j], gram[j * size + i]) = (sum, sum);
                }
            }
        }
    }
}

/// Sums run in fixed lanes and nothing is fused, so every instruction set gives the same bits.
#[inline(always)]
fn weighted_dots<const C: usize>(
    column: &[[f64; LANES]],
    weights: &[[f64; LANES]],
    others: [&[[f64; LANES]]; C],
) -> [f64; C] {
    let mut sums = [[0.0; LANES]; C];
    for (chunk, (column, weights)) in column.iter().zip(weights).enumerate() {
        for (sums, other) in sums.iter_mut().zip(others) {
            *sums =
                std::array::from_fn(|lane| sums[lane] + column[lane] * weights[lane] * other[chunk][lane]);
        }
    }
    // Hidden from the optimiser, which would otherwise narrow the loop to suit the final sums.
    std::hint::black_box(sums).map(|[a, b, c, d, e, f, g, h]| ((a + e) + (c + g)) + ((b + f) + (d + h)))
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn gain(likelihood: &Likelihood, placed: &mut Placed) -> f64 {
    // With a constant size, the loops unroll.
    match placed.sources.len() * likelihood.leadfield.components {
        3 => sized_gain(likelihood, placed, 3),
        6 => sized_gain(likelihood, placed, 6),
        9 => sized_gain(likelihood, placed, 9),
        12 => sized_gain(likelihood, placed, 12),
        size => sized_gain(likelihood, placed, size),
    }
}

#[inline(always)]
fn sized_gain(likelihood: &Likelihood, placed: &mut Placed, size: usize) -> f64 {
    let [upper, lower] = placed.grams.each_ref().map(|gram| &gram[..size * size]);
    let components = likelihood.leadfield.components;
    let inverse = &mut placed.inverse[..size * size];
    inverse.copy_from_slice(lower);
    if likelihood.single {
        for (i, row) in inverse.chunks_exact_mut(size).enumerate() {
            let first = i - i % components;
            row[..first].fill(0.0);
            row[first + components..].fill(0.0);
        }
    }
    let rank = invert(inverse, lower, size);
    let trace = kernels::dot(inverse, upper);
    let gain = if likelihood.single {
        2.0 * trace - leakage(inverse, lower, upper, size, components)
    } else {
        trace
    };
    gain - likelihood.least_gain * rank as f64
}

/// Inverts in place by Gauss-Jordan steps, leaving out dependent columns. Returns how many were kept.
#[inline(always)]
fn invert(matrix: &mut [f64], original: &[f64], size: usize) -> usize {
    let mut rank = 0;
    for step in 0..size {
        let pivot = matrix[step * size + step];
        let independent = pivot > DEPENDENT * original[step * size + step];
        let scale = if independent { pivot.recip() } else { 0.0 };
        rank += usize::from(independent);
        let (before, rest) = matrix.split_at_mut(step * size);
        let (pivot_row, after) = rest.split_at_mut(size);
        pivot_row[step] = 1.0;
        pivot_row.iter_mut().for_each(|value| *value *= scale);
        for row in before.chunks_exact_mut(size).chain(after.chunks_exact_mut(size)) {
            let factor = std::mem::take(&mut row[step]);
            row.iter_mut().zip(&*pivot_row).for_each(|(value, pivot)| *value -= factor * pivot);
        }
    }
    rank
}

/// tr(X H X G) for a block-diagonal X.
fn leakage(x: &[f64], h: &[f64], g: &[f64], size: usize, components: usize) -> f64 {
    let block = |matrix: &[f64], a: usize, b: usize| {
        let inside = |i, j| i < components && j < components;
        Matrix3::from_fn(|i, j| if inside(i, j) { matrix[(a + i) * size + b + j] } else { 0.0 })
    };
    let firsts = (0..size).step_by(components);
    let pairs = firsts.clone().flat_map(|a| firsts.clone().map(move |b| (a, b)));
    pairs.map(|(a, b)| (block(x, a, a) * block(h, a, b) * block(x, b, b)).dot(&block(g, a, b))).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use esikit_sdk::{Eigen, Vector};
    use rand::{Rng, SeedableRng};

    const ROWS: usize = 16;

    fn problem() -> (Matrix, Moment) {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let values = Vector::from_fn(ROWS, |row, _| 0.5 + 40.0 / (1 + row * row) as f64);
        let moment = Moment {
            eigen: Eigen { values, vectors: Matrix::identity(ROWS, ROWS) },
            count: 400,
            redundancy: 1.0,
        };
        (Matrix::from_fn(ROWS, 18, |_, _| random.random_range(-1.0..1.0)), moment)
    }

    /// -n/2 tr((I - A F) C (I - A F)'), with F written out.
    fn by_residual(core: Core, leadfield: Leadfield, moment: &Moment, sources: &[usize]) -> f64 {
        let (identity, c) = (Matrix::identity(ROWS, ROWS), Matrix::from_diagonal(&moment.eigen.values));
        let q = if core == Core::None { identity.clone() } else { c.clone().try_inverse().unwrap() };
        let fitted = |sources: &[usize]| {
            let a = leadfield.gather(sources);
            &a * (a.transpose() * &q * &a).try_inverse().unwrap() * a.transpose() * &q
        };
        let rest = identity
            - if core == Core::Single { sources.chunks(1).map(fitted).sum() } else { fitted(sources) };
        -0.5 * moment.count as f64 * (&rest * c * rest.transpose()).trace()
    }

    #[test]
    fn every_core_gives_the_residual_of_its_filter() {
        let (matrix, moment) = problem();
        for core in [Core::Multi, Core::Single, Core::None] {
            for (components, count) in [(1, 1), (1, 3), (3, 1), (3, 2), (3, 3)] {
                let leadfield = Leadfield::new(&matrix, components);
                let likelihood = Likelihood::new(core, leadfield, &moment);
                let (a, b) = (&[0, 4, 2][..count], &[5, 1, 3][..count]);
                let expected =
                    by_residual(core, leadfield, &moment, a) - by_residual(core, leadfield, &moment, b);
                assert!(
                    (likelihood.log_at(a) - likelihood.log_at(b) - expected).abs() < 1e-8 * expected.abs()
                );
            }
        }
    }

    #[test]
    fn a_copied_or_zero_column_adds_nothing() {
        let (mut matrix, moment) = problem();
        matrix.set_column(1, &(matrix.column(0) * 3.0));
        matrix.column_mut(2).fill(0.0);
        for core in [Core::Multi, Core::None] {
            let likelihood = Likelihood::new(core, Leadfield::new(&matrix, 1), &moment);
            assert!((likelihood.log_at(&[0, 1, 2, 3]) - likelihood.log_at(&[0, 3])).abs() < 1e-8);
            assert_eq!(likelihood.log_at(&[3, 3]), f64::NEG_INFINITY);
        }
    }
}
