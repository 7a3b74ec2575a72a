//! Cross-spectra, by Welch's method: Hann-tapered segments, each less its mean, that overlap by half or more.

use super::excerpt::Excerpt;
use super::fft::Planner;
use esikit_model::numerics::Transpose;
use esikit_model::{Job, Matrix, Result, limits, refuse, setting};
use std::f64::consts::TAU;
use std::ops::Range;

/// A segment lasts at least this many seconds and samples, and resolves this many frequencies in the band,
/// unless the window is shorter.
const LEAST: (f64, f64, f64) = (2.0, 256.0, 8.0);
const LONGEST: f64 = 65536.0;

/// A cross-spectrum, summed over a band, so that its trace is the power in that band.
#[derive(Clone)]
pub struct CrossSpectrum {
    pub real: Matrix,
    pub imaginary: Matrix,
    /// The independent Fourier coefficients that it is worth, given its tapers and their overlap.
    pub sample_count: usize,
}

/// The starts of the fewest evenly spread segments that cover `span` and overlap by half or more.
fn segment_starts(span: &Range<usize>, length: usize) -> Vec<usize> {
    let slack = span.len() - length;
    let steps = (2 * slack).div_ceil(length);
    (0..=steps)
        .map(|step| span.start + (step as u128 * slack as u128 / steps.max(1) as u128) as usize)
        .collect()
}

/// The length of the piece that holds the middle sample, with the pieces in order of length.
fn middle_length(excerpt: &Excerpt) -> usize {
    let mut lengths = Vec::from_iter(excerpt.pieces.iter().map(|piece| piece.span.len()));
    lengths.sort_unstable();
    let mut left = excerpt.sample_count().div_ceil(2);
    for &length in &lengths {
        left = left.saturating_sub(length);
        if left == 0 {
            return length;
        }
    }
    0
}

/// How many equally weighted samples the tapered segments at `starts` are worth.
fn effective_samples(starts: &[usize], taper: &[f64]) -> f64 {
    let weights: Vec<f64> = taper.iter().map(|value| value * value).collect();
    let overlap = |shift: usize| weights.iter().zip(&weights[shift..]).map(|(a, b)| a * b).sum::<f64>();
    let mut squares = starts.len() as f64 * overlap(0);
    for (index, start) in starts.iter().enumerate() {
        let shifts =
            starts[index + 1..].iter().map(|later| later - start).take_while(|&shift| shift < weights.len());
        squares += 2.0 * shifts.map(overlap).sum::<f64>();
    }
    (starts.len() as f64 * weights.iter().sum::<f64>()).powi(2) / squares
}

impl CrossSpectrum {
    /// From `low` to `high` Hz. Pieces that are shorter than a segment are left out, and hold under half the samples.
    pub fn of(job: &Job, excerpt: &Excerpt, sfreq: f64, [low, high]: [f64; 2]) -> Result<Self> {
        if !(0.0 <= low && low <= high && low <= sfreq / 2.0) {
            refuse!(
                BadSetting,
                ("{low} to {high} Hz is no band between 0 and {} Hz, half the sampling rate", sfreq / 2.0),
                "Set fmin below fmax, within that"
            );
        }
        let channels = excerpt.samples.shape()[1];
        let wanted = (LEAST.0 * sfreq).max(LEAST.1).max(LEAST.2 * sfreq / (high - low)).min(LONGEST);
        let length = (wanted.round() as usize).min(middle_length(excerpt));
        let spacing = sfreq / length as f64;
        let bins = (low / spacing - 1e-6).ceil() as usize
            ..((high / spacing + 1e-6).floor() as usize).min(length / 2) + 1;
        if bins.is_empty() || length < 4 {
            refuse!(
                BadSetting,
                "the window's {length} samples give frequencies {spacing:.3} Hz apart, and none from {low} \
                 to {high} Hz",
                ("Widen the band or {}", setting("window"))
            );
        }
        limits::check_array("a segment", &[channels, length], 8)?;
        let taper: Vec<f64> =
            (0..length).map(|at| 0.5 - 0.5 * (TAU * at as f64 / (length - 1) as f64).cos()).collect();
        let long_enough = excerpt.pieces.iter().filter(|piece| piece.span.len() >= length);
        let starts = Vec::from_iter(long_enough.map(|piece| (piece, segment_starts(&piece.span, length))));
        let segments: usize = starts.iter().map(|(_, starts)| starts.len()).sum();
        let scale =
            (length as f64 * taper.iter().map(|value| value * value).sum::<f64>() * segments as f64).recip();
        let transform = Planner::default().forward(length);
        let mut signal = transform.make_input_vec();
        let mut spectrum = transform.make_output_vec();
        let mut block = Matrix::zeros(channels, length);
        let mut real = Matrix::zeros(channels, channels);
        let mut mixed = Matrix::zeros(channels, channels);
        // The real parts of the coefficients, then their imaginary parts.
        let mut parts = Matrix::zeros(channels, 2 * bins.len());
        for (epoch, start) in
            starts.iter().flat_map(|(piece, starts)| starts.iter().map(|&start| (piece.epoch, start)))
        {
            job.progress(0.0)?;
            excerpt.samples.read(epoch, start, block.as_mut_slice())?;
            for (channel, row) in block.row_iter().enumerate() {
                let mean = row.mean();
                signal
                    .iter_mut()
                    .zip(row.iter().zip(&taper))
                    .for_each(|(out, (value, taper))| *out = (value - mean) * taper);
                transform.process(&mut signal, &mut spectrum).expect("the buffers are the plan's own");
                for (column, bin) in bins.clone().enumerate() {
                    // Every other frequency has a negative twin.
                    let sides = if bin == 0 || 2 * bin == length { 1.0 } else { 2.0 };
                    let coefficient = spectrum[bin] * (sides * scale).sqrt();
                    (parts[(channel, column)], parts[(channel, bins.len() + column)]) =
                        (coefficient.re, coefficient.im);
                }
            }
            real += job.compute().outer(&parts);
            mixed += job
                .compute()
                .product(parts.columns(bins.len(), bins.len()), parts.columns(0, bins.len()).t());
        }
        let alike = starts.chunk_by(|a, b| a.0.span.len() == b.0.span.len());
        let samples: f64 =
            alike.map(|pieces| pieces.len() as f64 * effective_samples(&pieces[0].1, &taper)).sum();
        let worth = samples * bins.len() as f64 / length as f64;
        Ok(Self {
            real,
            imaginary: &mixed - mixed.transpose(),
            sample_count: (worth.round() as usize).max(starts.len()),
        })
    }
}
