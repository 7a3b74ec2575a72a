//! Samples at a lower rate. They have been low-passed, so a short windowed sinc finds the values between them.

use crate::taps::OCCUPIED;
use crate::timeline::Timeline;
use esikit_model::numerics::blocks::pieces;
use esikit_model::numerics::kernels;
use esikit_model::samples::block_length;
use esikit_model::{Result, Samples};
use std::f64::consts::PI;
use std::sync::Arc;

/// A Blackman window's length times its transition band, in cycles.
const BLACKMAN_CYCLES: f64 = 5.5;

pub(crate) struct Resampled {
    source: Arc<dyn Samples>,
    /// Of the source.
    timeline: Arc<Timeline>,
    /// The source's samples for each new one.
    step: f64,
    /// The new samples in each epoch.
    length: usize,
    /// How far the sinc reaches to each side, in the source's samples.
    reach: usize,
}

impl Resampled {
    pub fn new(source: Arc<dyn Samples>, timeline: Arc<Timeline>, lowered: &Timeline) -> Self {
        let step = timeline.axis.sfreq / lowered.axis.sfreq;
        // Between the signal and its first image there is nothing, and the sinc may fall anywhere in that gap.
        let reach = (BLACKMAN_CYCLES / (1.0 - 2.0 * OCCUPIED / step) / 2.0).ceil() as usize + 1;
        Self { source, timeline, step, length: lowered.axis.length, reach }
    }

    /// Among the source's samples.
    fn place(&self, sample: usize) -> f64 {
        let old_length = self.timeline.axis.length;
        let within = ((sample % self.length) as f64 * self.step).min((old_length - 1) as f64);
        (sample / self.length * old_length) as f64 + within
    }

    fn weight(&self, distance: f64) -> f64 {
        let taper = (PI * distance / self.reach as f64).cos();
        (0.34 + 0.5 * taper + 0.16 * taper * taper) * (PI * distance).sin() / (PI * distance)
    }

    /// `block` holds the source's samples from `first` on.
    fn interpolate(&self, block: &[f64], first: usize, place: f64, out: &mut [f64]) {
        let channels = out.len();
        let sample = |at: usize| &block[(at - first) * channels..][..channels];
        if (place - place.round()).abs() < 1e-9 {
            return out.copy_from_slice(sample(place.round() as usize));
        }
        let stretch = self.timeline.stretch_at(place as usize);
        let mut total = 0.0;
        out.fill(0.0);
        for shifted in place as usize + 1..=place as usize + 2 * self.reach {
            let weight = self.weight(shifted as f64 - self.reach as f64 - place);
            let at = shifted.saturating_sub(self.reach).clamp(stretch.start, stretch.end - 1);
            kernels::add_scaled(out, weight, sample(at));
            total += weight;
        }
        out.iter_mut().for_each(|value| *value /= total);
    }
}

impl Samples for Resampled {
    fn shape(&self) -> [usize; 3] {
        [1, self.source.shape()[1], self.timeline.epochs * self.length]
    }

    fn read(&self, _: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let channels = self.shape()[1];
        let old_length = self.timeline.axis.length;
        let epoch_start = start / self.length * old_length;
        let most = ((block_length(channels) as f64 / self.step) as usize).max(1);
        let mut block = Vec::new();
        for (piece, out) in
            pieces(start..start + out.len() / channels, most).zip(out.chunks_mut(most * channels))
        {
            let first = (self.place(piece.start) as usize).saturating_sub(self.reach).max(epoch_start);
            let end = (self.place(piece.end - 1) as usize + self.reach + 1).min(epoch_start + old_length);
            block.resize((end - first) * channels, 0.0);
            self.source.read(0, first, &mut block)?;
            for (sample, out) in piece.zip(out.chunks_exact_mut(channels)) {
                self.interpolate(&block, first, self.place(sample), out);
            }
        }
        Ok(())
    }
}
