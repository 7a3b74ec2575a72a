//! What the filter sees of the data: the second moment of each block, in units of the noise.

use esikit_sdk::{
    Compute, Eigen, Error, Host, Matrix, Problem, Product, Result, Samples, Span, Transpose, Vector, refuse,
    window,
};
use std::ops::Range;

/// An adaptive filter needs this many samples, and three for each dimension. It is also what a covariance
/// that came without a count is taken to have.
const ENOUGH_SAMPLES: usize = 200;
/// With enough samples, noise alone leaves no eigenvalue below this, so only cleaner data are loaded by it.
const LEAST_EIGENVALUE: f64 = 0.1;
/// The condition number that a loaded moment, and a noise level estimated from it, stay within.
const WIDEST_RANGE: f64 = 1e7;
/// Samples that suffice to measure the noise's memory.
const MOST_LAGGED: usize = 4096;

/// Cb, the mean of y y' over `count` samples.
#[derive(Clone)]
pub struct Moment {
    pub eigen: Eigen,
    pub count: usize,
    /// How many successive samples hold as much as one independent sample.
    pub redundancy: f64,
}

impl Moment {
    fn new(compute: Compute, matrix: &Matrix, count: usize) -> Result<Self> {
        let mut eigen = compute.symmetric_eigen(matrix.as_view())?;
        eigen.values.apply(|value| *value = value.max(0.0));
        Ok(Self { eigen, count, redundancy: 1.0 })
    }

    /// What is added to the diagonal before inverting: a short block is filled up with samples of pure noise.
    pub fn loading(&self) -> f64 {
        let values = &self.eigen.values;
        let filling = ENOUGH_SAMPLES.max(3 * values.len()) as f64 / self.count as f64 - 1.0;
        filling.max(LEAST_EIGENVALUE.max(values[0] / WIDEST_RANGE) - values.min()).max(0.0)
    }

    /// The variance in each dimension beyond the strongest `columns`, which the dipoles could explain.
    pub fn floor(&self, columns: usize) -> f64 {
        let values = self.eigen.values.as_slice();
        let signal = columns.min(values.len().min(self.count) / 2);
        let freedom = (values.len() - signal) as f64 * (1.0 - signal as f64 / self.count as f64);
        (values[signal..].iter().sum::<f64>() / freedom).max(values[0] / WIDEST_RANGE)
    }
}

pub struct Data<'a> {
    pub whole: Moment,
    /// `None` where there is only a covariance.
    pub window: Option<Samples<'a>>,
    sampling_rate: f64,
    /// In each dimension of the whitened samples.
    pub noise_variance: f64,
}

impl<'a> Data<'a> {
    /// `columns` is the number of lead-field columns in a particle.
    pub fn new(problem: &Problem, host: &'a Host, columns: usize) -> Result<Self> {
        let count = problem.sample_count.unwrap_or_else(|| {
            host.note(&format!("the covariance has no sample count, so the spread assumes {ENOUGH_SAMPLES}"));
            ENOUGH_SAMPLES
        });
        let mean = Vector::from_column_slice(problem.mean);
        let matrix = problem.covariance * (1.0 - 1.0 / count as f64) + &mean * mean.transpose();
        if matrix.trace() <= 0.0 {
            refuse!(
                "the data are zero throughout the window, so there is no dipole to find. Check the window"
            );
        }
        let mut whole = Moment::new(host.compute(), &matrix, count)?;
        let noise_variance = if problem.noise_known { 1.0 } else { whole.floor(columns) };
        if !problem.noise_known {
            host.diagnostic("noise_level", noise_variance.sqrt());
        }
        whole.eigen.values /= noise_variance;
        let window = match host.samples(Span::Window) {
            Err(Error::Input(_)) => None,
            window => Some(window?),
        };
        whole.redundancy =
            window.as_ref().map_or(1.0, |window| redundancy(host.compute(), &whole, window, columns));
        host.diagnostic("independent_samples", count as f64 / whole.redundancy);
        Ok(Self { whole, window, sampling_rate: problem.sampling_rate.unwrap_or(1.0), noise_variance })
    }

    /// The window's samples in each epoch; 0 where there is only a covariance.
    pub fn length(&self) -> usize {
        self.window.as_ref().map_or(0, |window| window.data.ncols() / window.epoch_count)
    }

    /// Of the same `samples` of every epoch.
    pub fn moment(&self, compute: Compute, samples: Range<usize>) -> Result<Moment> {
        let Some(window) = self.window.as_ref().filter(|_| samples.len() < self.length()) else {
            return Ok(self.whole.clone());
        };
        let count = samples.len() * window.epoch_count;
        let mut sum = Matrix::zeros(window.data.nrows(), window.data.nrows());
        for epoch in 0..window.epoch_count {
            let block = window.data.columns(epoch * self.length() + samples.start, samples.len());
            compute.multiply(sum.as_view_mut(), Product::new(block, block.t()).added().lower());
        }
        let moment = Moment::new(compute, &(sum / (count as f64 * self.noise_variance)), count)?;
        Ok(Moment { redundancy: self.whole.redundancy.min(samples.len() as f64), ..moment })
    }

    /// The time of the middle of `samples`, in seconds.
    pub fn time(&self, samples: &Range<usize>) -> f64 {
        let middle = (samples.start + samples.end).saturating_sub(1) as f64 / 2.0;
        self.window.as_ref().map_or(0.0, |window| window.start_time + middle / self.sampling_rate)
    }

    /// The sample of `all` at which the window starts.
    pub fn offset_in(&self, all: &Samples) -> usize {
        ((self.time(&(0..1)) - all.start_time) * self.sampling_rate).round() as usize
    }
}

/// From the samples beyond the strongest `columns` dimensions, which are filtered or oversampled noise.
fn redundancy(compute: Compute, whole: &Moment, window: &Samples, columns: usize) -> f64 {
    let length = window.data.ncols() / window.epoch_count;
    let rest = whole.eigen.vectors.columns_range(columns..);
    let noise = compute.product(rest.t(), window.data.columns(0, length.min(MOST_LAGGED)));
    window::redundancy(&noise).min(length as f64)
}
