//! The simple steps between a recording and the data that are solved. Each reads from the one before.

use crate::time::TimeAxis;
use esikit_model::numerics::{Product, ViewMut, kernels, view, view_mut};
use esikit_model::samples::{block_length, for_each_block};
use esikit_model::{Engine, Job, Matrix, Recording, Result, Samples, Strided, limits, refuse, setting};
use std::ops::Range;
use std::sync::Arc;

/// Beyond this the fourth powers that shrinkage takes would overflow; no unit is that far off.
const LARGEST: f64 = 1e60;

/// Some channels of a recording, in volts, with every value finite.
pub(crate) struct Picked {
    source: Arc<dyn Samples>,
    /// The recording's index of each.
    rows: Vec<usize>,
    /// The volts in each one's unit.
    scales: Vec<f64>,
    names: Vec<String>,
    origin: String,
    axis: TimeAxis,
    epoched: bool,
}

impl Picked {
    pub fn new(recording: &Recording, source: Arc<dyn Samples>, axis: TimeAxis, rows: &[usize]) -> Self {
        let channels = || rows.iter().map(|&row| &recording.channels[row]);
        Self {
            source,
            rows: rows.to_vec(),
            scales: channels().map(|channel| channel.unit.volts()).collect(),
            names: channels().map(|channel| channel.name.clone()).collect(),
            origin: recording.origin.name.clone(),
            axis,
            epoched: recording.is_epoched(),
        }
    }

    fn check_finite(&self, epoch: usize, start: usize, values: &[f64]) -> Result<()> {
        if kernels::dot(values, values) < LARGEST * LARGEST {
            return Ok(());
        }
        let Some(at) = values.iter().position(|value| value.is_nan() || value.abs() >= LARGEST) else {
            return Ok(());
        };
        let name = &self.names[at % self.rows.len()];
        let time = self.axis.time(start + at / self.rows.len());
        let place = if self.epoched { format!(" of epoch {}", epoch + 1) } else { String::new() };
        let what = if values[at].is_nan() { "NaN" } else { "infinity, or a value too large to use," };
        refuse!(
            NotFinite,
            about = self.origin,
            "channel {name:?} holds {what} at {time:.4} s{place}",
            ("Leave it out with {}, or repair it", setting("bads"))
        )
    }
}

impl Samples for Picked {
    fn shape(&self) -> [usize; 3] {
        let [epochs, _, length] = self.source.shape();
        [epochs, self.rows.len(), length]
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let all = self.source.shape()[1];
        let picked = self.rows.len();
        if self.rows.iter().copied().eq(0..all) {
            self.source.read(epoch, start, out)?;
            for sample in out.chunks_exact_mut(picked) {
                sample.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value *= scale);
            }
        } else {
            let length = block_length(all).min(out.len() / picked);
            let mut buffer = vec![0.0; all * length];
            for (index, out) in out.chunks_mut((picked * length).max(1)).enumerate() {
                let buffer = &mut buffer[..out.len() / picked * all];
                self.source.read(epoch, start + index * length, buffer)?;
                for (out, sample) in out.chunks_exact_mut(picked).zip(buffer.chunks_exact(all)) {
                    for ((out, &row), scale) in out.iter_mut().zip(&self.rows).zip(&self.scales) {
                        *out = sample[row] * scale;
                    }
                }
            }
        }
        self.check_finite(epoch, start, out)
    }
}

/// A matrix that acts on some channels and leaves the rest alone, so that NaN in those spoils nothing.
#[derive(Clone)]
pub struct Projection {
    /// The channels that it replaces, and those that it reads.
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// `rows` x `columns`.
    pub weights: Matrix,
}

impl Projection {
    /// `data` is all the channels x any number of samples.
    pub fn apply(&self, mut data: ViewMut) {
        let projected = Engine::new(1).compute().product(&self.weights, &data.select_rows(&self.columns));
        for (&row, values) in self.rows.iter().zip(projected.row_iter()) {
            data.set_row(row, &values);
        }
    }
}

/// The samples after a projection.
pub struct Projected {
    pub source: Arc<dyn Samples>,
    pub projection: Projection,
}

impl Samples for Projected {
    fn shape(&self) -> [usize; 3] {
        self.source.shape()
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        self.source.read(epoch, start, out)?;
        self.projection.apply(view_mut(out, self.shape()[1]));
        Ok(())
    }
}

/// A matrix times the samples.
pub struct Mixed {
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
