//! An FIR filter over a run, by overlap-save.
//!
//! A finite filter needs only the samples near those asked for, so a run can be read in any order. Each unbroken
//! stretch is filtered alone, in blocks that are long beside the filter, wherever the epochs lie in it.

use crate::cache::{Block, Cache};
use crate::fft::{Complex64, Planner};
use crate::timeline::Timeline;
use esikit_model::numerics::blocks::pieces;
use esikit_model::samples::block_length;
use esikit_model::{Result, Samples, limits, lock};
use realfft::{ComplexToReal, RealToComplex};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// A transform of this length stays in the cache, and wastes little on a short filter.
const USUAL_TRANSFORM: usize = 8192;
/// The samples that change their layout together, so that both layouts stay in the cache.
const TILE: usize = 64;
/// The channels of a sample that share a line of the cache.
const LINE: usize = 8;

/// What the filter sees beyond the ends of a stretch. As in MNE-Python, that lasts as long as the stretch, and zeros
/// follow.
#[derive(Clone, Copy)]
pub(crate) enum Padding {
    /// The signal turned about its end point, which keeps its slope: for continuous recordings.
    Reflected,
    /// The end point held: for epochs and averages.
    Held,
}

/// The transforms of one length, and the response at it of the taps within `half` of the centre.
struct Plan {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    response: Vec<Complex64>,
    half: usize,
}

pub(crate) struct Filtered {
    source: Arc<dyn Samples>,
    timeline: Arc<Timeline>,
    taps: Vec<f64>,
    padding: Padding,
    /// The samples that a whole block gives.
    block_length: usize,
    /// By the length of the transform, and `half`.
    plans: Mutex<HashMap<(usize, usize), Arc<Plan>>>,
    cache: Arc<Cache>,
    /// Tells its blocks from other runs' in the cache.
    run: usize,
}

/// A small multiple of a power of two is fast, and wastes little.
fn transform_length(least: usize) -> usize {
    least.next_multiple_of((least.next_power_of_two() / 8).max(2))
}

impl Filtered {
    pub fn new(
        source: Arc<dyn Samples>,
        timeline: Arc<Timeline>,
        taps: Vec<f64>,
        padding: Padding,
        cache: Arc<Cache>,
        run: usize,
    ) -> Self {
        let usual = USUAL_TRANSFORM.min(block_length(source.shape()[1]));
        let block_length = transform_length(usual.max(5 * taps.len() / 2)) - (taps.len() - 1);
        Self { source, timeline, taps, padding, block_length, plans: Mutex::default(), cache, run }
    }

    /// For `count` samples of a stretch of `length`. Taps further off than its padding meet only zeros.
    fn plan(&self, count: usize, length: usize) -> Arc<Plan> {
        let centre = self.taps.len() / 2;
        let half = centre.min((2 * length).next_power_of_two());
        let size = transform_length(count + 2 * half);
        let build = || {
            let mut planner = Planner::default();
            let forward = planner.forward(size);
            let mut taps =
                Vec::from_iter(self.taps[centre - half..=centre + half].iter().map(|tap| tap / size as f64));
            let mut response = forward.make_output_vec();
            taps.resize(size, 0.0);
            forward.process(&mut taps, &mut response).expect("the buffers are the plan's own");
            Arc::new(Plan { forward, inverse: planner.inverse(size), response, half })
        };
        lock(&self.plans).entry((size, half)).or_insert_with(build).clone()
    }

    /// Puts the samples of `piece` into each channel's input to the transform, from the place `first` on.
    fn load(
        &self,
        piece: &Range<usize>,
        first: usize,
        signals: &[Mutex<Vec<f64>>],
        buffer: &mut Vec<f64>,
    ) -> Result<()> {
        let channels = signals.len();
        buffer.resize(channels * piece.len(), 0.0);
        self.source.read(0, piece.start, buffer)?;
        for (line, signals) in signals.chunks(LINE).enumerate() {
            let mut signals = Vec::from_iter(signals.iter().map(lock));
            for (index, tile) in buffer.chunks(TILE * channels).enumerate() {
                for (channel, signal) in (line * LINE..).zip(&mut signals) {
                    for (out, sample) in
                        signal[first + index * TILE..].iter_mut().zip(tile.chunks_exact(channels))
                    {
                        *out = sample[channel];
                    }
                }
            }
        }
        Ok(())
    }

    /// Fills the places of `signal` around those of `known`, which are of a stretch of `length`.
    fn pad(&self, signal: &mut [f64], known: &Range<usize>, length: usize) {
        let first = known.start;
        let last = known.end - 1;
        let beyond = |signal: &[f64], end: usize, mirrored: usize| match self.padding {
            Padding::Reflected => 2.0 * signal[end] - signal[mirrored],
            Padding::Held => signal[end],
        };
        for distance in 1..=first.min(length - 1) {
            signal[first - distance] = beyond(signal, first, first + distance);
        }
        for distance in 1..=(signal.len() - known.end).min(length - 1) {
            signal[last + distance] = beyond(signal, last, last - distance);
        }
    }

    /// Copies the part `wanted` of the block `span`, which lies in `stretch`.
    fn read_block(
        &self,
        stretch: &Range<usize>,
        span: Range<usize>,
        wanted: Range<usize>,
        out: &mut [f64],
    ) -> Result<()> {
        let channels = self.shape()[1];
        let plan = self.plan(span.len(), stretch.len());
        let half = plan.half;
        let inside = span.start.saturating_sub(half).max(stretch.start)..(span.end + half).min(stretch.end);
        let before = inside.start + half - span.start;
        let known = before..before + inside.len();
        // An offset would fall off a cliff where the padding of a short stretch ends.
        let is_centred = self.timeline.has_breaks() && stretch.len() <= self.taps.len() / 2;
        let mut spectrum = Vec::new();
        let mut scratch = Vec::new();
        let filter = |mut signal: Vec<f64>| {
            let own = &mut signal[known.clone()];
            let mean = if is_centred { own.iter().sum::<f64>() / own.len() as f64 } else { 0.0 };
            let mut kept_of_mean = 0.0;
            if is_centred {
                own.iter_mut().for_each(|value| *value -= mean);
                kept_of_mean = mean * self.taps.iter().sum::<f64>();
            }
            self.pad(&mut signal[..span.len() + 2 * half], &known, stretch.len());
            plan.convolve(&mut signal, &mut spectrum, &mut scratch);
            let filtered =
                signal[2 * half..][..span.len()].iter().map(|value| value + kept_of_mean).collect();
            self.cache.give_back(signal);
            filtered
        };
        limits::check_array("the filter's samples", &[channels, plan.forward.len()], 8)?;
        let pieces = Vec::from_iter(pieces(inside.clone(), block_length(channels) / 8));
        let inputs = || (0..channels).map(|_| self.cache.zeros(plan.forward.len())).collect();
        let block = self
            .cache
            .block((self.run, span.start), channels * span.len(), || Block::new(inputs(), pieces.len()));
        let mut buffer = Vec::new();
        let load = |index: usize, signals: &[Mutex<Vec<f64>>]| {
            self.load(&pieces[index], before + pieces[index].start - inside.start, signals, &mut buffer)
        };
        let signals = block.channels(load, filter)?;
        for (index, tile) in out.chunks_mut(TILE * channels).enumerate() {
            let first = wanted.start - span.start + index * TILE;
            for (channel, signal) in signals.iter().enumerate() {
                for (sample, value) in tile.chunks_exact_mut(channels).zip(&signal[first..]) {
                    sample[channel] = *value;
                }
            }
        }
        Ok(())
    }
}

impl Plan {
    fn convolve(&self, signal: &mut [f64], spectrum: &mut Vec<Complex64>, scratch: &mut Vec<Complex64>) {
        spectrum.resize(self.response.len(), Complex64::default());
        scratch
            .resize(self.forward.get_scratch_len().max(self.inverse.get_scratch_len()), Complex64::default());
        self.forward.process_with_scratch(signal, spectrum, scratch).expect("the buffers fit the plan");
        for (bin, response) in spectrum.iter_mut().zip(&self.response) {
            *bin *= response;
        }
        self.inverse.process_with_scratch(spectrum, signal, scratch).expect("the buffers fit the plan");
    }
}

impl Samples for Filtered {
    fn shape(&self) -> [usize; 3] {
        self.source.shape()
    }

    fn read(&self, _: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let channels = self.shape()[1];
        let end = start + out.len() / channels;
        let mut at = start;
        while at < end {
            let stretch = self.timeline.stretch_at(at);
            let first = at - (at - stretch.start) % self.block_length;
            let span = first..(first + self.block_length).min(stretch.end);
            let wanted = at..span.end.min(end);
            let out = &mut out[(at - start) * channels..][..wanted.len() * channels];
            at = wanted.end;
            self.read_block(&stretch, span, wanted, out)?;
        }
        Ok(())
    }
}
