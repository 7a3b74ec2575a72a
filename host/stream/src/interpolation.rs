//! Interpolation of the bad channels that the kernel in use still draws on.
//!
//! Their values are those that make the kernel's output least: with G = K'K, x_bad = -G_bb^-1 G_bg x_good. That takes
//! the bad channels' own patterns out of the output, under any reference.

use esikit_core::SensorSpace;
use esikit_model::numerics::kernels::{add_scaled, dot};
use esikit_model::{Job, Kernel, Matrix};

/// The rows that are enough to estimate G.
const SAMPLED_ROWS: usize = 3000;

/// G over the stream's channels, of which the kernel's are `columns`, scaled to a unit diagonal on average.
pub fn gram(
    job: &Job,
    sensors: &SensorSpace,
    kernel: Kernel,
    columns: &[usize],
    channels: usize,
) -> Vec<f64> {
    let used = columns.len();
    let all = kernel.values.len() / used;
    let mut gram = Matrix::zeros(used, used);
    // From a few rows, this would take the signal out too. They get the mean of the good channels instead.
    if all >= 4 * used {
        let sources = kernel.values.chunks(used * kernel.components).step_by(all.div_ceil(SAMPLED_ROWS));
        let values: Vec<f64> = sources.flatten().copied().collect();
        let rows = Matrix::from_vec(used, values.len() / used, values);
        gram = job.compute().outer(&rows);
        gram *= used as f64 / gram.trace().max(f64::MIN_POSITIVE * used as f64);
    }
    // A little of all that the reference leaves keeps G invertible there.
    gram += sensors.referenced(Matrix::identity(used, used)) * 1e-6;
    let mut of_all = vec![0.0; channels * channels];
    for (i, j) in (0..used).flat_map(|i| (0..used).map(move |j| (i, j))) {
        of_all[columns[i] * channels + columns[j]] = gram[(i, j)];
    }
    of_all
}

pub struct Interpolator {
    channels: usize,
    replaced: Vec<usize>,
    /// One row for each of `replaced`.
    weights: Vec<f64>,
    pivot: Vec<f64>,
}

impl Interpolator {
    pub fn new(channels: usize) -> Self {
        let weights = vec![0.0; channels * channels];
        Self { channels, replaced: Vec::with_capacity(channels), weights, pivot: vec![0.0; channels] }
    }

    /// Solves for the weights by Gauss-Jordan elimination, without allocating.
    pub fn prepare(&mut self, gram: &[f64], bad: &[bool]) {
        let channels = self.channels;
        self.replaced.clear();
        self.replaced.extend((0..channels).filter(|&at| bad[at] && gram[at * channels + at] > 0.0));
        let weights = &mut self.weights[..self.replaced.len() * channels];
        for (row, channel) in weights.chunks_exact_mut(channels).zip(&self.replaced) {
            row.copy_from_slice(&gram[channel * channels..][..channels]);
        }
        for (at, &channel) in self.replaced.iter().enumerate() {
            let row = &weights[at * channels..][..channels];
            let scale = if row[channel] > 1e-12 { 1.0 / row[channel] } else { 0.0 };
            self.pivot.iter_mut().zip(row).for_each(|(pivot, value)| *pivot = value * scale);
            weights.chunks_exact_mut(channels).for_each(|row| add_scaled(row, -row[channel], &self.pivot));
            weights[at * channels..][..channels].copy_from_slice(&self.pivot);
        }
    }

    pub fn apply(&self, sample: &mut [f64], bad: &[bool]) {
        sample.iter_mut().zip(bad).for_each(|(value, &bad)| *value = if bad { 0.0 } else { *value });
        // Each row is zero at the other replaced channels, so the order does not matter.
        for (row, &channel) in self.weights.chunks_exact(self.channels).zip(&self.replaced) {
            sample[channel] = -dot(row, sample);
        }
    }
}
