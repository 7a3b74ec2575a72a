//! The inner loops between products, compiled for several instruction sets and picked at run time.
//!
//! Sums run in a fixed number of lanes and nothing is fused, so every instruction set gives the same bits.

use crate::{Matrix3, leadfield::Leadfield};
use multiversion::multiversion;

const LANES: usize = 8;

#[inline(always)]
fn total(lanes: [f64; LANES]) -> f64 {
    let [a, b, c, d, e, f, g, h] = lanes;
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// The sum of a b, or of a b `weights`, element by element.
#[inline(always)]
fn weighted_dot(a: &[f64], b: &[f64], weights: Option<&[f64]>) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    let Some(weights) = weights else {
        for (a, b) in a_lanes.iter().zip(b_lanes) {
            sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
        }
        return lanes_total(&sums) + rest.sum::<f64>();
    };
    let (weight_lanes, weight_rest) = weights.as_chunks::<LANES>();
    for ((a, b), w) in a_lanes.iter().zip(b_lanes).zip(weight_lanes) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane] * w[lane]);
    }
    lanes_total(&sums) + rest.zip(weight_rest).map(|(product, w)| product * w).sum::<f64>()
}

/// Hides the final sum from the optimiser, which would otherwise narrow the loop before it to match.
#[inline(always)]
fn lanes_total(sums: &[f64; LANES]) -> f64 {
    total(std::hint::black_box(*sums))
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    weighted_dot(a, b, None)
}

/// out += `scale` x.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn add_scaled(out: &mut [f64], scale: f64, x: &[f64]) {
    assert_eq!(out.len(), x.len());
    out.iter_mut().zip(x).for_each(|(out, x)| *out += scale * x);
}

/// Multiplies each column of `block`, element by element, by `weights`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn scale_rows(block: &mut [f64], weights: &[f64]) {
    for column in block.chunks_exact_mut(weights.len()) {
        column.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
    }
}

/// Subtracts from each column of `block` its mean. Returns false if any value is not finite.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn centre_columns(block: &mut [f64], rows: usize) -> bool {
    let mut finite = true;
    for column in block.chunks_exact_mut(rows) {
        let (lanes, rest) = column.as_chunks::<LANES>();
        let mut sums = [0.0; LANES];
        for values in lanes {
            sums = std::array::from_fn(|lane| sums[lane] + values[lane]);
        }
        let mean = (lanes_total(&sums) + rest.iter().sum::<f64>()) / rows as f64;
        finite &= mean.is_finite();
        // A column that is centred to rounding is not written again, which would cost as much as reading it.
        if mean.is_finite() && mean.abs() > 1e-13 * column[0].abs() {
            column.iter_mut().for_each(|value| *value -= mean);
        }
    }
    finite
}

#[inline(always)]
fn symmetric_forms(left: Leadfield, right: &[f64], weights: Option<&[f64]>, out: &mut [Matrix3]) {
    assert!(left.source_count() == out.len() && left.values.len() == right.len());
    let rows = left.rows;
    for ((a, b), out) in left.values.chunks_exact(left.width()).zip(right.chunks_exact(left.width())).zip(out)
    {
        *out = Matrix3::zeros();
        for (j, b) in b.chunks_exact(rows).enumerate() {
            for (i, a) in a.chunks_exact(rows).enumerate().skip(j) {
                let sum = weighted_dot(a, b, weights);
                (out[(i, j)], out[(j, i)]) = (sum, sum);
            }
        }
    }
}

/// L' diag(`weights`) L for each source of `block`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn grams(block: Leadfield, weights: Option<&[f64]>, out: &mut [Matrix3]) {
    symmetric_forms(block, block.values, weights, out);
}

/// L' Z for each source, where Z = X L for some symmetric X and has the shape of `block`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn cross_grams(block: Leadfield, transformed: &[f64], out: &mut [Matrix3]) {
    symmetric_forms(block, transformed, None, out);
}

/// All three columns of L F for one source, reading L once.
#[inline(always)]
fn mix_free(source: &[f64], factor: &Matrix3, out: &mut [f64]) {
    let (rows, [a, b, c]) = (source.len() / 3, factor.data.0);
    let (first, rest) = out.split_at_mut(rows);
    let (second, third) = rest.split_at_mut(rows);
    let columns = source[..rows].iter().zip(&source[rows..2 * rows]).zip(&source[2 * rows..]);
    for (((first, second), third), ((x, y), z)) in first.iter_mut().zip(second).zip(third).zip(columns) {
        *first = a[0] * x + a[1] * y + a[2] * z;
        *second = b[0] * x + b[1] * y + b[2] * z;
        *third = c[0] * x + c[1] * y + c[2] * z;
    }
}

/// Writes the first `kept` columns of L F for each source of `block`, with one factor F each.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn mix(block: Leadfield, factors: &[Matrix3], kept: usize, out: &mut [f64]) {
    let rows = block.rows;
    assert!(block.source_count() == factors.len() && out.len() == factors.len() * kept * rows);
    let sources = block.values.chunks_exact(block.width()).zip(out.chunks_exact_mut(kept * rows));
    for ((source, out), factor) in sources.zip(factors) {
        if kept == 3 && block.components == 3 {
            mix_free(source, factor, out);
            continue;
        }
        for (j, out) in out.chunks_exact_mut(rows).enumerate() {
            let (a, b, c) = (factor[(0, j)], factor[(1, j)], factor[(2, j)]);
            if block.components == 1 {
                out.iter_mut().zip(source).for_each(|(out, x)| *out = a * x);
            } else {
                let columns = source[..rows].iter().zip(&source[rows..2 * rows]).zip(&source[2 * rows..]);
                out.iter_mut().zip(columns).for_each(|(out, ((x, y), z))| *out = a * x + b * y + c * z);
            }
        }
    }
}

/// The length of the vectors whose components are `x`, `y` and `z`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn magnitudes(x: &[f64], y: &[f64], z: &[f64], out: &mut [f64]) {
    for (out, ((x, y), z)) in out.iter_mut().zip(x.iter().zip(y).zip(z)) {
        *out = (x * x + y * y + z * z).sqrt();
    }
}

/// Writes `values[offsets[i] + starts[j]]` to row i and column j of `out`.
#[inline(always)]
fn gather<T: Copy + Into<f64>>(values: &[T], offsets: &[usize], starts: &[usize], out: &mut [f64]) {
    let rows = offsets.len();
    assert_eq!(out.len(), rows * starts.len());
    let (Some(&offset), Some(&start)) = (offsets.iter().max(), starts.iter().max()) else { return };
    assert!(offset.saturating_add(start) < values.len());
    // A few rows at a time, since many rows far apart in `values` would evict each other from the cache.
    let (groups, rest) = offsets.as_chunks::<LANES>();
    let first = starts[0];
    for (group, offsets) in groups.iter().enumerate() {
        // Rows so far apart look random to the processor, which would not fetch them early by itself.
        #[cfg(target_arch = "x86_64")]
        for offset in groups.get(group + 1).filter(|_| start - first < 2 * starts.len()).into_iter().flatten()
        {
            for value in values[offset + first..=offset + start].iter().step_by(64 / size_of::<T>()) {
                // SAFETY: every x86-64 has this instruction, and it changes nothing.
                unsafe {
                    std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
                        (&raw const *value).cast(),
                    )
                };
            }
        }
        for (column, start) in out.chunks_exact_mut(rows).zip(starts) {
            for (out, offset) in column[group * LANES..][..LANES].iter_mut().zip(offsets) {
                // SAFETY: the largest offset and start were checked above.
                *out = unsafe { *values.get_unchecked(offset + start) }.into();
            }
        }
    }
    for (column, start) in out.chunks_exact_mut(rows).zip(starts) {
        for (out, offset) in column[rows - rest.len()..].iter_mut().zip(rest) {
            *out = values[offset + start].into();
        }
    }
}

/// Writes `values[offsets[i] + starts[j]]` to row i and column j of `out`.
pub fn gather_f32(values: &[f32], offsets: &[usize], starts: &[usize], out: &mut [f64]) {
    gather(values, offsets, starts, out);
}

/// As [`gather_f32`].
pub fn gather_f64(values: &[f64], offsets: &[usize], starts: &[usize], out: &mut [f64]) {
    gather(values, offsets, starts, out);
}
