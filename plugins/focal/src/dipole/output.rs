//! Handing the dipoles to the host: their filters, moments, goodness of fit and confidence volumes.

use super::refine::{Fit, pseudo_inverse};
use crate::data::{self, Data};
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::least_squares::independent_samples;
use esikit_sdk::small::Eigen3;
use esikit_sdk::{
    Host, Matrix, Matrix3, Problem, Product, Result, Samples, Transpose, Vector3, inverse_factor, view_mut,
};

/// The 95th percentile of chi-square with three degrees of freedom.
const CHI_SQUARE_95: f64 = 7.814728;

/// Dipoles that explain less than this share of what is above the noise are not the whole story.
const LEAST_GOODNESS: f64 = 0.5;
/// Dipoles whose own fields hold this many times the power of their sum mostly cancel each other.
const MOST_CANCELLING: f64 = 10.0;

pub struct Dipoles {
    points: Vec<Vector3>,
    /// The nearest to each, and all distinct.
    sources: Vec<usize>,
    /// A.
    columns: Matrix,
    /// In m^3.
    volumes: Option<Vec<f64>>,
}

impl Dipoles {
    pub fn on_sources(problem: &Problem, leadfield: Leadfield, sources: Vec<usize>) -> Self {
        let points = sources.iter().map(|&source| problem.head().positions[source].into()).collect();
        Self { points, columns: leadfield.gather(&sources), sources, volumes: None }
    }

    pub fn off_the_grid(problem: &Problem, host: &Host, data: &Data, fit: Fit) -> Self {
        let positions = problem.head().positions;
        let mut sources = Vec::new();
        for point in &fit.points {
            let distance = |source: &usize| (Vector3::from(positions[*source]) - point).norm_squared();
            let free = (0..positions.len()).filter(|source| !sources.contains(source));
            let nearest = free.min_by(|a, b| distance(a).total_cmp(&distance(b)));
            sources.extend(nearest);
        }
        let volumes = confidence_volumes(problem, host, data, &fit);
        Self { points: fit.points, sources, columns: fit.columns, volumes }
    }

    pub fn write(&self, problem: &Problem, host: &Host, data: &Data) -> Result<()> {
        let compute = host.compute();
        let count = self.points.len();
        let filters = pseudo_inverse(compute, &self.columns)?;
        host.put_sources("sources", &[count], &self.sources)?;
        host.dipoles(&Vec::from_iter(self.points.iter().map(|&point| point.into())))?;
        let kernel =
            view_mut(host.kernel(count, problem.head().components(), "A m")?, problem.channel_count());
        compute.multiply(kernel, Product::new(problem.whitener.t(), filters.t()));
        if let Some(volumes) = &self.volumes {
            host.real("dipoles/confidence", &[count], "m^3")?.copy_from_slice(volumes);
        }
        let moments = compute.product(&filters, &data.factor);
        let goodness = self.judge(problem, host, data, &moments);
        match data::samples(problem, host)? {
            Some(samples) => self.write_samples(problem, host, &filters, &samples),
            None => self.write_summary(problem, host, data, &filters, goodness),
        }
    }

    /// Returns the goodness over the window, and warns of a fit that should not be believed. `moments` are A^+ Y.
    fn judge(&self, problem: &Problem, host: &Host, data: &Data, moments: &Matrix) -> f64 {
        let components = problem.head().components();
        let explained = (&self.columns * moments).norm_squared();
        let total = data.moment.trace();
        let goodness = (explained / total).min(1.0);
        host.diagnostic("goodness", goodness);
        let noise = if problem.noise_known { (problem.rank() - self.columns.ncols()) as f64 } else { 0.0 };
        if explained < LEAST_GOODNESS * (total - noise) {
            host.warn(&format!(
                "the dipoles explain only {:.0}% of the window's power, so the data hold more than they show. Narrow \
                 the window, raise n_sources, or use champagne or eloreta",
                100.0 * goodness
            ));
        }
        let own_power = |first| {
            (self.columns.columns(first, components) * moments.rows(first, components)).norm_squared()
        };
        if (0..moments.nrows()).step_by(components).map(own_power).sum::<f64>() > MOST_CANCELLING * explained
        {
            host.warn(
                "some dipoles lie so close that their large moments mostly cancel, which no brain does. Lower n_sources",
            );
        }
        goodness
    }

    /// Takes the filters' outputs to x, y and z. None for fixed sources with no normals.
    fn to_vectors(&self, problem: &Problem) -> Option<Matrix> {
        let size = 3 * self.points.len();
        if problem.head().components() == 3 {
            return Some(Matrix::identity(size, size));
        }
        let normals = problem.head().normals?;
        let along = |row: usize, dipole: usize| {
            if row / 3 == dipole { normals[self.sources[dipole]][row % 3] } else { 0.0 }
        };
        Some(Matrix::from_fn(size, self.points.len(), along))
    }

    fn write_samples(
        &self,
        problem: &Problem,
        host: &Host,
        filters: &Matrix,
        samples: &Samples,
    ) -> Result<()> {
        let compute = host.compute();
        let epochs = samples.epoch_count;
        let length = samples.data.ncols() / epochs;
        let moments = compute.product(filters, samples.data);
        let fields = compute.product(&self.columns, &moments);
        let goodness = host.real("dipoles/goodness", &[epochs, length], "1")?;
        for (out, (field, sample)) in
            goodness.iter_mut().zip(fields.column_iter().zip(samples.data.column_iter()))
        {
            *out = (field.norm_squared() / sample.norm_squared().max(f64::MIN_POSITIVE)).min(1.0);
        }
        if let Some(to_vectors) = self.to_vectors(problem) {
            let out = host.real("dipoles/moments", &[epochs, self.points.len(), 3, length], "A m")?;
            for (epoch, out) in out.chunks_exact_mut(to_vectors.nrows() * length).enumerate() {
                let own = moments.columns(epoch * length, length);
                compute.multiply(view_mut(out, length), Product::new(own.t(), to_vectors.t()));
            }
        }
        let mut mean = Matrix::zeros(problem.rank(), length);
        (0..epochs).for_each(|epoch| mean += samples.data.columns(epoch * length, length) / epochs as f64);
        let strongest = mean.map(|value| value * value).row_sum().transpose().imax();
        if let Some(rate) = problem.sampling_rate {
            host.real("extra/field_time", &[1], "s")?[0] = samples.start_time + strongest as f64 / rate;
        }
        self.write_fields(problem, host, filters, &mean.columns(strongest, 1).into_owned())
    }

    /// Each moment is the root mean square, along its main direction. The fields are the data's principal component.
    fn write_summary(
        &self,
        problem: &Problem,
        host: &Host,
        data: &Data,
        filters: &Matrix,
        goodness: f64,
    ) -> Result<()> {
        host.real("dipoles/goodness", &[1, 1], "1")?[0] = goodness;
        if let Some(to_vectors) = self.to_vectors(problem) {
            let powers = host.compute().sandwich(&(to_vectors * filters), &data.moment);
            let out = host.real("dipoles/moments", &[1, self.points.len(), 3, 1], "A m")?;
            for (dipole, out) in out.chunks_exact_mut(3).enumerate() {
                let power: Matrix3 = powers.fixed_view::<3, 3>(3 * dipole, 3 * dipole).into();
                let direction = esikit_sdk::small::towards(
                    Eigen3::new(&power).top_vector(),
                    problem.head().normal(self.sources[dipole]),
                );
                out.copy_from_slice((direction * power.trace().max(0.0).sqrt()).as_slice());
            }
        }
        self.write_fields(problem, host, filters, &data.factor.columns(0, 1).into_owned())
    }

    /// One whitened `sample` and the dipoles' account of it, both at the channels.
    fn write_fields(&self, problem: &Problem, host: &Host, filters: &Matrix, sample: &Matrix) -> Result<()> {
        let factor = inverse_factor(host.compute(), host.compute().outer(problem.whitener), 0.0)?;
        let coloured = |field: &Matrix| problem.whitener.tr_mul(&factor.tr_mul(&(&factor * field)));
        let moments = filters * sample;
        for (name, field) in
            [("extra/measured_field", sample), ("extra/modelled_field", &(&self.columns * &moments))]
        {
            host.real(name, &[problem.channel_count()], "V")?.copy_from_slice(coloured(field).as_slice());
        }
        if let Some(to_vectors) = self.to_vectors(problem) {
            host.real("extra/field_moments", &[self.points.len(), 3], "A m")?
                .copy_from_slice((to_vectors * moments).as_slice());
        }
        Ok(())
    }
}

/// The volume of each position's 95% ellipsoid, whose covariance is the noise's variance times the inverse of J' J over
/// the independent samples. None if the positions are not determined.
fn confidence_volumes(problem: &Problem, host: &Host, data: &Data, fit: &Fit) -> Option<Vec<f64>> {
    let spare = problem.rank() - fit.columns.ncols();
    let residual = host.compute().outer(&fit.residual);
    let samples =
        independent_samples(&residual, spare).min(problem.sample_count.unwrap_or(usize::MAX) as f64);
    host.diagnostic("independent_samples", samples);
    let variance = if problem.noise_known { data.noise } else { residual.trace() / spare as f64 };
    let inverse = fit.curvature.clone().cholesky()?.inverse();
    let covariance = &fit.coupling * inverse * fit.coupling.transpose() * (variance / samples);
    let volume = |dipole: usize| {
        let determinant = covariance.fixed_view::<3, 3>(3 * dipole, 3 * dipole).determinant().max(0.0);
        4.0 / 3.0 * std::f64::consts::PI * (CHI_SQUARE_95.powi(3) * determinant).sqrt()
    };
    Some(Vec::from_iter((0..fit.points.len()).map(volume)))
        .filter(|volumes| volumes.iter().all(|v| v.is_finite()))
}
