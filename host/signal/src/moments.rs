//! Means and covariances, gathered block by block.

use esikit_model::numerics::blocks::pieces;
use esikit_model::numerics::{Vector, kernels, view};
use esikit_model::samples::block_length;
use esikit_model::{Job, Matrix, Result, Samples};
use std::ops::Range;

/// The most samples of an epoch that are kept for drawing.
const MOST_DRAWN: usize = 2000;

/// The moments of samples, pooled over epochs.
#[derive(Clone)]
pub struct Moments {
    pub count: usize,
    pub mean: Vector,
    /// The sum of (x - mean)(x - mean)'.
    pub scatter: Matrix,
}

/// Every `step`th sample of the mean over epochs.
pub struct Thinned {
    pub step: usize,
    pub mean: Matrix,
}

impl Moments {
    /// Centres `block` first: amplifiers' offsets are large enough to ruin a sum of plain squares.
    fn of_block(job: &Job, block: &mut [f64], channels: usize) -> Self {
        let count = block.len() / channels;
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

    /// The moments of both sets of samples together (Chan, Golub and LeVeque).
    pub fn merged(mut self, other: &Self) -> Self {
        let shift = &other.mean - &self.mean;
        let share = other.count as f64 / (self.count + other.count) as f64;
        self.scatter += &other.scatter;
        self.scatter.ger(self.count as f64 * share, &shift, &shift, 1.0);
        Self { count: self.count + other.count, mean: self.mean + shift * share, scatter: self.scatter }
    }

    /// Over `span` of every epoch.
    pub fn of(job: &Job, samples: &dyn Samples, span: Range<usize>) -> Result<Self> {
        Ok(Self::with_thinned(job, samples, span)?.0)
    }

    /// The same, with a copy for drawing made in the same pass.
    pub fn with_thinned(job: &Job, samples: &dyn Samples, span: Range<usize>) -> Result<(Self, Thinned)> {
        let [epochs, channels, _] = samples.shape();
        let step = span.len().div_ceil(MOST_DRAWN);
        let mut thinned = Thinned { step, mean: Matrix::zeros(channels, span.len().div_ceil(step)) };
        let mut total =
            Self { count: 0, mean: Vector::zeros(channels), scatter: Matrix::zeros(channels, channels) };
        let each_epoch = pieces(span.clone(), block_length(channels));
        let mut blocks =
            (0..epochs).flat_map(|epoch| each_epoch.clone().map(move |piece| (epoch, piece))).peekable();
        // Merged in order, so neither the batch nor the threads change the sum.
        let batch = ((1 << 22) / (channels * channels)).clamp(2, 32);
        while blocks.peek().is_some() {
            job.progress(total.count as f64 / (epochs * span.len()) as f64)?;
            let parts = job.try_map(blocks.by_ref().take(batch), |(epoch, piece)| {
                let mut block = vec![0.0; channels * piece.len()];
                samples.read(epoch, piece.start, &mut block)?;
                let first = (piece.start - span.start).div_ceil(step);
                let skipped = span.start + first * step - piece.start;
                let drawn =
                    block.chunks_exact(channels).skip(skipped).step_by(step).collect::<Vec<_>>().concat();
                Ok((Self::of_block(job, &mut block, channels), first, drawn))
            })?;
            for (part, first, drawn) in parts {
                total = total.merged(&part);
                let place = &mut thinned.mean.as_mut_slice()[first * channels..][..drawn.len()];
                kernels::add_scaled(place, (epochs as f64).recip(), &drawn);
            }
        }
        Ok((total, thinned))
    }

    /// Over `count` - 1; zero for one sample.
    pub fn covariance(&self) -> Matrix {
        &self.scatter / (self.count.max(2) - 1) as f64
    }
}
