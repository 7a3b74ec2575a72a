//! The ellipsoid {k + A u : |u| <= 1} of each source's possible lead fields (Hosseini et al., eqs. 11 to 13).
//!
//! The samples' covariance is singular, so A spans its top directions, inflated until every sample is inside.
//! On a folded cortex that often takes in the origin, which leaves no filter. So A is then shrunk until
//! |A' k| <= reach |k|^2.
//!
//! They are built on the channels, before whitening, and so do not depend on the data.

use crate::samples::Samples;
use esikit_sdk::{Compute, Matrix, Product, Result, Transpose, Vector3, View, kernels, view, view_mut};
use std::ops::Range;

/// A direction with less than this share of the largest variance is rounding error.
const NEGLIGIBLE: f64 = 1e-13;

/// Where each ellipsoid lies among the columns of them all: k, then its axes A.
pub struct Layout(Vec<usize>);

impl Layout {
    pub fn new(axis_counts: impl Iterator<Item = usize>) -> Self {
        let ends = axis_counts.scan(0, |end, axes| {
            *end += 1 + axes;
            Some(*end)
        });
        Self([0].into_iter().chain(ends).collect())
    }

    /// The columns that consecutive sources take.
    pub fn columns(&self, sources: Range<usize>) -> Range<usize> {
        self.0[sources.start]..self.0[sources.end]
    }

    pub fn width(&self, source: usize) -> usize {
        self.columns(source..source + 1).len()
    }
}

pub struct Builder<'a> {
    pub compute: Compute<'a>,
    pub samples: &'a Samples<'a>,
    pub layout: &'a Layout,
    pub reach: f64,
    pub channel_count: usize,
    /// One for each source, if they are free.
    pub orientations: Option<&'a [Vector3]>,
}

impl Builder<'_> {
    /// Writes the columns of consecutive `sources`, and the factor by which each was shrunk.
    pub fn write(&self, sources: Range<usize>, mut out: &mut [f64], shrinkage: &mut [f64]) -> Result<()> {
        let (rows, mut deviations) = (self.channel_count, Vec::new());
        for (source, shrinkage) in sources.zip(shrinkage) {
            let own;
            (own, out) = out.split_at_mut(rows * self.layout.width(source));
            let (centre, axes) = own.split_at_mut(rows);
            self.samples.write(source, self.orientations.map(|all| &all[source]), centre, &mut deviations);
            if !axes.is_empty() {
                enclosing_axes(self.compute, view(&deviations, rows), axes)?;
            }
            *shrinkage = shrink(centre, axes, self.reach);
        }
        Ok(())
    }
}

/// With the thin SVD D = U S V' cut to as many directions as `axes` has columns, A = U S times the length of
/// V's longest row: the sample that lies farthest out is then on the surface.
fn enclosing_axes(compute: Compute, deviations: View, axes: &mut [f64]) -> Result<()> {
    let rows = deviations.nrows();
    let right = right_singular_vectors(compute, deviations, axes.len() / rows)?;
    let inflation = right.row_iter().map(|row| row.norm()).fold(0.0, f64::max);
    compute.multiply(view_mut(axes, rows), Product::new(deviations, &right).scaled(inflation));
    Ok(())
}

/// The top `count`, by the smaller of the two Gram matrices. Those of negligible values are zero.
fn right_singular_vectors(compute: Compute, matrix: View, count: usize) -> Result<Matrix> {
    let wide = matrix.ncols() > matrix.nrows();
    let gram = if wide { compute.outer(matrix) } else { compute.outer(matrix.t()) };
    let eigen = compute.symmetric_eigen(gram.as_view())?;
    let (mut vectors, rank) = (eigen.vectors.columns(0, count).into_owned(), eigen.rank(NEGLIGIBLE));
    for (place, mut vector) in vectors.column_iter_mut().enumerate() {
        if place >= rank {
            vector.fill(0.0);
        } else if wide {
            vector /= eigen.values[place].sqrt();
        }
    }
    Ok(if wide { compute.product(matrix.t(), &vectors) } else { vectors })
}

/// Scales `axes` down until |A' k| <= `reach` |k|^2, and returns the factor.
pub fn shrink(centre: &[f64], axes: &mut [f64], reach: f64) -> f64 {
    let (extent, allowed) = (extent(axes, centre), reach * kernels::dot(centre, centre));
    if extent <= allowed {
        return 1.0;
    }
    axes.iter_mut().for_each(|value| *value *= allowed / extent);
    allowed / extent
}

/// |A' x|.
pub fn extent(axes: &[f64], x: &[f64]) -> f64 {
    axes.chunks_exact(x.len()).map(|axis| kernels::dot(axis, x).powi(2)).sum::<f64>().sqrt()
}
