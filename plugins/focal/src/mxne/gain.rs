//! G: the lead field, whitened and weighted for depth and orientation. It is never formed whole.

use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Compute, Matrix, Matrix3, Transpose, Triangular, View, kernels};

#[derive(Clone, Copy)]
pub struct Gain<'a> {
    pub compute: Compute<'a>,
    pub leadfield: Leadfield<'a>,
    pub whitener: View<'a>,
    /// A symmetric matrix for each source, which multiplies its columns.
    pub weights: &'a [Matrix3],
}

impl Gain<'_> {
    /// The columns of `sources`, side by side.
    pub fn gather(&self, sources: &[usize]) -> Matrix {
        self.weighted(sources, &self.compute.product(self.whitener, &self.leadfield.gather(sources)))
    }

    /// Any `columns` of `sources`, times their weights.
    pub fn weighted(&self, sources: &[usize], columns: &Matrix) -> Matrix {
        let components = self.leadfield.components;
        let weights = Vec::from_iter(sources.iter().map(|&source| self.weights[source]));
        let mut weighted = columns.clone();
        kernels::mix(Leadfield::new(columns, components), &weights, components, weighted.as_mut_slice());
        weighted
    }

    /// |G_i' `residual`| of each source.
    pub fn correlations(&self, residual: &Matrix) -> Vec<f64> {
        let factor = Triangular::new(self.compute.product(residual.t(), self.whitener));
        let forms = self.leadfield.quadratic_forms(self.compute, &factor);
        forms
            .iter()
            .zip(self.weights)
            .map(|(form, weight)| (weight * form).dot(weight).max(0.0).sqrt())
            .collect()
    }
}
