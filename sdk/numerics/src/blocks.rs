//! Walking over a lead field: spans of sources for the threads, blocks within them for the cache.
//!
//! The cuts depend on the number of sources alone, so sums over spans come out the same on any number of threads.

use crate::{Compute, Matrix, Matrix3, Product, Transpose, Triangular, kernels, view, view_mut};
use std::ops::Range;

pub use crate::leadfield::Leadfield;

/// Sources in a block. At 128 channels, a block and its two products fit in a 1 MB cache.
pub const BLOCK: usize = 64;
/// More would serve more cores, but each span has a partial sum of channels x channels to clear and add.
const MOST_SPANS: usize = 16;

/// Cuts `0..count` into pieces of `size`, the last perhaps shorter.
pub fn pieces(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let end = range.end;
    range.step_by(size).map(move |start| start..end.min(start + size))
}

/// The sources in each span but the last. Cut outputs by it to pair them with [`spans`].
pub fn span_length(source_count: usize) -> usize {
    source_count.div_ceil(MOST_SPANS).max(1).next_multiple_of(BLOCK)
}

/// One range of sources for each parallel task.
pub fn spans(source_count: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    pieces(0..source_count, span_length(source_count))
}

impl Leadfield<'_> {
    /// L' L for each source. As everywhere, a fixed source fills only the first element of its 3 x 3 matrix.
    pub fn grams(&self, compute: Compute) -> Vec<Matrix3> {
        let mut grams = vec![Matrix3::zeros(); self.source_count()];
        let tasks = spans(grams.len()).zip(grams.chunks_mut(span_length(self.source_count())));
        compute.map(tasks, |(span, grams)| kernels::grams(self.block(span), None, grams));
        grams
    }

    /// L' T' T L for each source.
    pub fn quadratic_forms(&self, compute: Compute, factor: &Triangular) -> Vec<Matrix3> {
        let mut forms = vec![Matrix3::zeros(); self.source_count()];
        let tasks = spans(forms.len()).zip(forms.chunks_mut(span_length(self.source_count())));
        compute.map(tasks, |(span, forms)| {
            let mut scratch = Vec::new();
            for (sources, forms) in pieces(span, BLOCK).zip(forms.chunks_mut(BLOCK)) {
                self.block(sources).block_forms(compute, factor, &mut scratch, forms);
            }
        });
        forms
    }

    /// [`quadratic_forms`](Self::quadratic_forms) of one block, on this thread.
    pub fn block_forms(
        &self,
        compute: Compute,
        factor: &Triangular,
        scratch: &mut Vec<f64>,
        out: &mut [Matrix3],
    ) {
        let rows = factor.rows();
        scratch.resize(rows * self.components * self.source_count(), 0.0);
        factor.apply(compute, self.view(), view_mut(scratch, rows));
        kernels::grams(Leadfield { values: scratch, rows, ..*self }, None, out);
    }

    /// Adds the sum of (L F)(L F)' over this block's sources to the lower triangle of `sum`.
    pub fn add_outer(&self, compute: Compute, factors: &[Matrix3], scratch: &mut Vec<f64>, sum: &mut Matrix) {
        scratch.resize(self.values.len(), 0.0);
        kernels::mix(*self, factors, self.components, scratch);
        let mixed = view(scratch, self.rows);
        compute.multiply(sum.as_view_mut(), Product::new(mixed, mixed.t()).added().lower());
    }

    /// The sum of (L F)(L F)' over all sources, with one factor F each.
    pub fn weighted_outer(&self, compute: Compute, factors: &[Matrix3]) -> Matrix {
        let parts = compute.map(spans(self.source_count()), |span| {
            let (mut sum, mut scratch) = (Matrix::zeros(self.rows, self.rows), Vec::new());
            for sources in pieces(span, BLOCK) {
                self.block(sources.clone()).add_outer(compute, &factors[sources], &mut scratch, &mut sum);
            }
            sum
        });
        symmetric_sum(parts)
    }
}

/// The symmetric matrix whose lower triangle is the sum, in order, of those of `parts`.
pub fn symmetric_sum(parts: impl IntoIterator<Item = Matrix>) -> Matrix {
    let mut sum = parts.into_iter().reduce(|sum, part| sum + part).unwrap_or_default();
    sum.fill_upper_triangle_with_lower_triangle();
    sum
}
