//! Means and covariances, gathered block by block.

use crate::excerpt::Excerpt;
use esikit_model::numerics::{Vector, kernels, view};
use esikit_model::{Job, Matrix, Result};

/// The moments of samples, pooled over epochs.
#[derive(Clone)]
pub struct Moments {
    pub count: usize,
    pub mean: Vector,
    /// The sum of (x - mean)(x - mean)'.
    pub scatter: Matrix,
}

impl Moments {
    /// Of no samples.
    pub(crate) fn none(channels: usize) -> Self {
        Self { count: 0, mean: Vector::zeros(channels), scatter: Matrix::zeros(channels, channels) }
    }

    /// Centres `block` first: amplifiers' offsets are large enough to ruin a sum of plain squares.
    pub fn of_block(job: &Job, block: &mut [f64], channels: usize) -> Self {
        let count = block.len() / channels;
        if count == 0 {
            return Self::none(channels);
        }
        let mut mean = Vector::zeros(channels);
        // Relative to the first sample, a constant channel comes out exactly flat.
        let first = Vector::from_column_slice(&block[..channels]);
        for sample in block.chunks_exact_mut(channels) {
            kernels::add_scaled(sample, -1.0, first.as_slice());
            kernels::add_scaled(mean.as_mut_slice(), (count as f64).recip(), sample);
        }
        block
            .chunks_exact_mut(channels)
            .for_each(|sample| kernels::add_scaled(sample, -1.0, mean.as_slice()));
        Self { count, mean: mean + first, scatter: job.compute().outer(view(block, channels)) }
    }

    /// Of all the samples of some `excerpts`, of which there is one at least.
    pub fn of_excerpts(job: &Job, excerpts: &[Excerpt]) -> Result<Self> {
        let channels = excerpts[0].samples.shape()[1];
        let mut sum = Self::none(channels);
        for excerpt in excerpts {
            excerpt
                .for_each_block(job, |_, block| sum = Self::of_block(job, block, channels).merged(&sum))?;
        }
        Ok(sum)
    }

    /// The moments of both sets of samples together (Chan, Golub and LeVeque).
    pub fn merged(mut self, other: &Self) -> Self {
        let shift = &other.mean - &self.mean;
        let share = other.count as f64 / (self.count + other.count).max(1) as f64;
        self.scatter += &other.scatter;
        self.scatter.ger(self.count as f64 * share, &shift, &shift, 1.0);
        Self { count: self.count + other.count, mean: self.mean + shift * share, scatter: self.scatter }
    }

    /// Over `count` - 1; zero for one sample.
    pub fn covariance(&self) -> Matrix {
        &self.scatter / (self.count.max(2) - 1) as f64
    }
}
