//! The simple steps between a recording and the data that are solved. Each reads from the one before.

use super::{Samples, for_each_block};
use crate::numerics::{Product, kernels, view, view_mut};
use crate::{Engine, Job, Matrix, Recording, Result, Strided, limits, refuse};
use std::ops::Range;
use std::sync::Arc;

/// Some channels of a recording, in volts, with every value finite.
pub(crate) struct Picked {
    pub recording: Recording,
    pub source: Arc<dyn Samples>,
    pub channels: Vec<usize>,
}

impl Samples for Picked {
    fn shape(&self) -> [usize; 3] {
        let [epochs, _, length] = self.source.shape();
        [epochs, self.channels.len(), length]
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let (all, picked, volts) = (self.source.shape()[1], self.channels.len(), self.recording.unit.volts());
        if self.channels.iter().copied().eq(0..all) {
            self.source.read(epoch, start, out)?;
            out.iter_mut().for_each(|value| *value *= volts);
        } else {
            let length = super::block_length(all).min(out.len() / picked);
            let mut buffer = vec![0.0; all * length];
            for (index, out) in out.chunks_mut((picked * length).max(1)).enumerate() {
                let buffer = &mut buffer[..out.len() / picked * all];
                self.source.read(epoch, start + index * length, buffer)?;
                for (out, sample) in out.chunks_exact_mut(picked).zip(buffer.chunks_exact(all)) {
                    out.iter_mut()
                        .zip(&self.channels)
                        .for_each(|(out, &channel)| *out = sample[channel] * volts);
                }
            }
        }
        // Beyond this the fourth powers that shrinkage takes would overflow; no unit is that far off.
        const LARGEST: f64 = 1e60;
        if kernels::dot(out, out) < LARGEST * LARGEST {
            return Ok(());
        }
        let Some(at) = out.iter().position(|value| value.is_nan() || value.abs() >= LARGEST) else {
            return Ok(());
        };
        let name = &self.recording.channels[self.channels[at % picked]];
        let time = self.recording.tmin + (start + at / picked) as f64 / self.recording.sfreq.unwrap_or(1.0);
        let place = if self.recording.epoched { format!(" of epoch {}", epoch + 1) } else { String::new() };
        let what = if out[at].is_nan() { "NaN" } else { "infinity, or a value too large to use," };
        refuse!(
            "{}: channel {name:?} holds {what} at {time:.4} s{place}. Leave it out with --bads, or repair it",
            self.recording.origin
        )
    }
}

/// A matrix times the samples.
pub(crate) struct Mixed {
    pub source: Arc<dyn Samples>,
    pub matrix: Matrix,
}

impl Samples for Mixed {
    fn shape(&self) -> [usize; 3] {
        let [epochs, _, length] = self.source.shape();
        [epochs, self.matrix.nrows(), length]
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let (rows, columns) = self.matrix.shape();
        let mut buffer = vec![0.0; out.len() / rows * columns];
        self.source.read(epoch, start, &mut buffer)?;
        Engine::new(1)
            .compute()
            .multiply(view_mut(out, rows), Product::new(&self.matrix, view(&buffer, columns)));
        Ok(())
    }
}

/// Pieces of a continuous recording.
pub(crate) struct Epochs {
    pub source: Arc<dyn Samples>,
    pub starts: Vec<usize>,
    pub length: usize,
}

impl Samples for Epochs {
    fn shape(&self) -> [usize; 3] {
        [self.starts.len(), self.source.shape()[1], self.length]
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        self.source.read(0, self.starts[epoch] + start, out)
    }
}

/// The samples less each epoch's mean over a baseline.
pub(crate) struct Baselined {
    source: Arc<dyn Samples>,
    /// channels x epochs.
    means: Vec<f64>,
}

impl Baselined {
    pub fn new(job: &Job, source: Arc<dyn Samples>, baseline: Range<usize>) -> Result<Self> {
        let [epochs, channels, _] = source.shape();
        let mut means = vec![0.0; limits::check_array("the baselines", &[epochs, channels], 8)?];
        let share = (baseline.len() as f64).recip();
        for_each_block(job, &*source, baseline, |epoch, _, block| {
            let mean = &mut means[epoch * channels..][..channels];
            block.chunks_exact(channels).for_each(|sample| kernels::add_scaled(mean, share, sample));
            Ok(())
        })?;
        Ok(Self { source, means })
    }
}

impl Samples for Baselined {
    fn shape(&self) -> [usize; 3] {
        self.source.shape()
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let channels = self.shape()[1];
        self.source.read(epoch, start, out)?;
        let mean = &self.means[epoch * channels..][..channels];
        out.chunks_exact_mut(channels).for_each(|sample| kernels::add_scaled(sample, -1.0, mean));
        Ok(())
    }
}

/// The mean over epochs.
pub(crate) fn average(job: &Job, source: &dyn Samples) -> Result<Strided> {
    let [epochs, channels, length] = source.shape();
    let mut mean = vec![0.0; limits::check_array("the average", &[channels, length], 8)?];
    for_each_block(job, source, 0..length, |_, start, block| {
        kernels::add_scaled(&mut mean[start * channels..][..block.len()], (epochs as f64).recip(), block);
        Ok(())
    })?;
    Ok(Strided::samples(Matrix::from_vec(channels, length, mean), 1))
}
