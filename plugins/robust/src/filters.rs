//! From ellipsoids to filters. The work is done in the eigenbasis of the whitened covariance C, where both
//! Q = (C + mu I)^-1 and the noise are diagonal.

use crate::dual::Dual;
use crate::ellipsoids::{extent, shrink};
use esikit_sdk::beamforming::Loaded;
use esikit_sdk::blocks::{BLOCK, Leadfield, pieces, spans};
use esikit_sdk::small::{Eigen3, eigen3, towards};
use esikit_sdk::{
    Compute, Head, Matrix, Matrix3, Product, Result, Transpose, Vector3, View, kernels, view, view_mut,
};

/// The reach given to an ellipsoid that holds the origin.
const SAFE_REACH: f64 = 0.9;

/// What a filter of unit gain is divided by.
#[derive(Clone, Copy, PartialEq)]
pub enum Norm {
    /// Nothing.
    UnitGain,
    /// The noise output of the filter designed on the noise (eq. 6).
    NoiseFilter,
    /// Its own noise output.
    UnitNoiseGain,
}

pub struct Design<'a> {
    compute: Compute<'a>,
    /// Takes channels to the eigenbasis.
    to_eigenbasis: Matrix,
    /// The diagonal of Q.
    inverse: Vec<f64>,
    /// The diagonal of the whitened noise covariance.
    noise: Vec<f64>,
    norm: Norm,
    /// The eigenvectors on which filters are projected (eq. 7).
    kept: usize,
}

impl<'a> Design<'a> {
    pub fn new(compute: Compute<'a>, loaded: &Loaded, whitener: View, norm: Norm, kept: usize) -> Self {
        let inverse: Vec<f64> =
            loaded.eigen.values.iter().map(|value| (value + loaded.loading).recip()).collect();
        let to_eigenbasis = compute.product(&loaded.eigen.weighted_basis(|_| 1.0), whitener);
        Self { compute, to_eigenbasis, noise: vec![1.0; inverse.len()], inverse, norm, kept }
    }

    /// The orientation of largest output, as LCMV picks it: with A = L' Q L and B = L' Q^2 L, the top
    /// eigenvector of B^-1 A if filters are normalised, and else of A^-1.
    pub fn max_power_orientations(&self, head: Head) -> Result<Vec<Vector3>> {
        let squared: Vec<f64> = self.inverse.iter().map(|value| value * value).collect();
        let of_block = |sources: std::ops::Range<usize>| {
            let columns =
                self.compute.product(&self.to_eigenbasis, head.leadfield.block(sources.clone()).view());
            let forms = |weights: &[f64]| {
                let mut forms = vec![Matrix3::zeros(); sources.len()];
                kernels::grams(Leadfield::new(&columns, 3), Some(weights), &mut forms);
                forms
            };
            let power = forms(&self.inverse);
            let directions = if self.norm != Norm::UnitGain {
                let roots = of_each(&forms(&squared), Eigen3::inverse_root);
                let ratios: Vec<_> =
                    roots.iter().zip(&power).map(|(root, power)| root * power * root).collect();
                roots.iter().zip(of_each(&ratios, Eigen3::top_vector)).map(|(root, top)| root * top).collect()
            } else {
                of_each(&of_each(&power, Eigen3::inverse), Eigen3::top_vector)
            };
            directions
                .into_iter()
                .zip(sources)
                .map(|(direction, source)| towards(direction, head.normal(source)))
        };
        let of_span = |span| {
            self.compute.progress(0.0).map(|()| pieces(span, BLOCK).flat_map(of_block).collect::<Vec<_>>())
        };
        Ok(self.compute.try_map(spans(head.source_count()), of_span)?.concat())
    }
}

fn of_each<T>(matrices: &[Matrix3], f: impl Fn(&Eigen3) -> T) -> Vec<T> {
    let mut eigens = vec![Eigen3::default(); matrices.len()];
    eigen3(matrices, &mut eigens);
    eigens.iter().map(f).collect()
}

/// Designs blocks of filters on one thread.
pub struct Designer<'a> {
    design: &'a Design<'a>,
    dual: Dual,
    ellipsoids: Vec<f64>,
    filters: Vec<f64>,
    point: Vec<f64>,
    /// Ellipsoids that held the origin once the data's rank had taken dimensions away, and were shrunk again.
    pub rescued: usize,
}

impl<'a> Designer<'a> {
    pub fn new(design: &'a Design<'a>) -> Self {
        let point = vec![0.0; design.inverse.len()];
        Self { design, dual: Dual::default(), ellipsoids: Vec::new(), filters: Vec::new(), point, rescued: 0 }
    }

    /// Writes a column of `kernel` for each of `ellipsoids`, which have `widths` columns.
    pub fn write(&mut self, ellipsoids: &[f64], widths: impl Iterator<Item = usize>, kernel: &mut [f64]) {
        let Design { compute, to_eigenbasis, kept, .. } = self.design;
        let (rank, channels) = to_eigenbasis.shape();
        let mut rotated = std::mem::take(&mut self.ellipsoids);
        rotated.resize(ellipsoids.len() / channels * rank, 0.0);
        compute
            .multiply(view_mut(&mut rotated, rank), Product::new(to_eigenbasis, view(ellipsoids, channels)));
        self.filters.clear();
        let mut rest = &mut rotated[..];
        for width in widths {
            let own;
            (own, rest) = rest.split_at_mut(width * rank);
            let (centre, axes) = own.split_at_mut(rank);
            self.push_filter(centre, axes);
        }
        self.ellipsoids = rotated;
        let back = to_eigenbasis.rows(0, *kept);
        compute.multiply(view_mut(kernel, channels), Product::new(back.t(), view(&self.filters, *kept)));
    }

    /// w = Q z / (k' Q z), normalised and projected. A source with no lead field gets a zero filter.
    fn push_filter(&mut self, centre: &[f64], axes: &mut [f64]) {
        let Design { inverse, noise, norm, kept, .. } = self.design;
        let mut scale = 1.0;
        if *norm == Norm::NoiseFilter {
            self.separate(centre, axes, noise);
            scale = kernels::dot(&self.point, centre) / kernels::dot(&self.point, &self.point).sqrt();
        }
        self.separate(centre, axes, inverse);
        scale /= match norm {
            Norm::UnitNoiseGain => kernels::dot(&self.point[..*kept], &self.point[..*kept]).sqrt(),
            _ => kernels::dot(&self.point, centre),
        };
        let scale = if scale.is_finite() { scale } else { 0.0 };
        self.filters.extend(self.point[..*kept].iter().map(|value| scale * value));
    }

    /// Leaves Q z in `point`. An ellipsoid that holds the origin has no filter, and is shrunk first.
    fn separate(&mut self, centre: &[f64], axes: &mut [f64], metric: &[f64]) {
        for last in [false, true] {
            self.dual.nearest_point(centre, axes, metric, &mut self.point);
            kernels::scale_rows(&mut self.point, metric);
            if last
                || extent(axes, &self.point) < kernels::dot(centre, &self.point)
                || shrink(centre, axes, SAFE_REACH) == 1.0
            {
                return;
            }
            self.rescued += 1;
        }
    }
}
