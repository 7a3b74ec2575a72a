//! The zero-phase band-pass: MNE-Python's default, a Hamming-windowed FIR filter applied once and centred.
//!
//! A finite filter needs only the samples near those asked for, so a recording can be read in any order.

use super::fft::{Complex64, Planner};
use esikit_model::settings::Interval;
use esikit_model::{Result, Samples, limits, lock, refuse, setting};
use realfft::{ComplexToReal, RealToComplex};
use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::{Arc, Mutex};

/// A Hamming filter's length times its transition band, in cycles.
const HAMMING_CYCLES: f64 = 3.3;
const MOST_TAPS: usize = 1 << 21;
/// Channels filtered together: one cache line of each sample.
const GROUP: usize = 8;

/// A windowed-sinc low-pass with unit gain at 0 Hz. Frequencies are in cycles per sample.
fn low_pass(cutoff: f64, transition: f64) -> Vec<f64> {
    let half = ((HAMMING_CYCLES / transition).round_ties_even() as usize / 2) as f64;
    let tap = |at: f64| {
        let sinc = if at == 0.0 { 2.0 * cutoff } else { (2.0 * PI * cutoff * at).sin() / (PI * at) };
        sinc * (0.54 + 0.46 * (PI * at / half).cos())
    };
    let taps: Vec<f64> = (0..=2 * half as usize).map(|index| tap(index as f64 - half)).collect();
    let sum: f64 = taps.iter().sum();
    taps.iter().map(|tap| tap / sum).collect()
}

/// The taps that pass `low` to `high` Hz, an odd number of them.
pub(crate) fn design([low, high]: Interval, sfreq: f64) -> Result<Vec<f64>> {
    let nyquist = sfreq / 2.0;
    let top = if high.is_finite() { high } else { low };
    if top >= nyquist || low >= high || high <= 0.0 || (low < 0.0 && low.is_finite()) {
        refuse!(
            BadSetting,
            (
                "{} is no band between 0 and {nyquist} Hz, half the sampling rate",
                setting("band").set_to(format_args!("{low}:{high}"))
            ),
            "Give one like 1:40, 1: or :40"
        );
    }
    let rise = (low > 0.0).then(|| (0.25 * low).max(2.0).min(low));
    let fall = high.is_finite().then(|| (0.25 * high).max(2.0).min(nyquist - high));
    if [rise, fall].iter().flatten().any(|width| HAMMING_CYCLES * sfreq / width > MOST_TAPS as f64) {
        refuse!(
            TooLarge,
            (
                "{} needs a filter longer than the limit of {MOST_TAPS} samples",
                setting("band").set_to(format_args!("{low}:{high}"))
            ),
            "Move its ends away from 0 and {nyquist} Hz"
        );
    }
    let passed = fall.map_or(vec![1.0], |width| low_pass((high + width / 2.0) / sfreq, width / sfreq));
    let removed = rise.map_or(vec![0.0], |width| low_pass((low - width / 2.0) / sfreq, width / sfreq));
    let mut taps = vec![0.0; passed.len().max(removed.len())];
    for (part, sign) in [(passed, 1.0), (removed, -1.0)] {
        let margin = (taps.len() - part.len()) / 2;
        taps[margin..].iter_mut().zip(part).for_each(|(tap, value)| *tap += sign * value);
    }
    Ok(taps)
}

/// What the filter sees beyond the ends of an epoch.
#[derive(Clone, Copy)]
pub(crate) enum Padding {
    /// The signal turned about its end point, which keeps its slope: for continuous recordings.
    Reflected,
    /// The end point held: for epochs and averages.
    Held,
}

/// The transforms of one length, and the filter's response at it.
struct Plan {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    response: Vec<Complex64>,
}

pub(crate) struct BandPassed {
    source: Arc<dyn Samples>,
    taps: Vec<f64>,
    padding: Padding,
    plans: Mutex<HashMap<usize, Arc<Plan>>>,
}

impl BandPassed {
    pub fn new(source: Arc<dyn Samples>, taps: Vec<f64>, padding: Padding) -> Self {
        Self { source, taps, padding, plans: Mutex::default() }
    }

    fn plan(&self, least: usize) -> Arc<Plan> {
        // A small multiple of a power of two is fast, and wastes little.
        let size = least.next_multiple_of((least.next_power_of_two() / 8).max(2));
        let build = || {
            let mut planner = Planner::default();
            let forward = planner.forward(size);
            let inverse = planner.inverse(size);
            let mut taps = forward.make_input_vec();
            let mut response = forward.make_output_vec();
            taps.iter_mut().zip(&self.taps).for_each(|(out, tap)| *out = tap / size as f64);
            forward.process(&mut taps, &mut response).expect("the buffers are the plan's own");
            Arc::new(Plan { forward, inverse, response })
        };
        lock(&self.plans).entry(size).or_insert_with(build).clone()
    }

    /// Fills the `before` and `after` places at the ends of `signal`, which are beyond the epoch's.
    fn pad(&self, signal: &mut [f64], before: usize, after: usize) {
        let first = before;
        let last = signal.len() - after - 1;
        let length = self.source.shape()[2];
        let beyond = |end: f64, mirrored: &dyn Fn() -> f64, distance: usize| match self.padding {
            _ if distance >= length => 0.0,
            Padding::Reflected => 2.0 * end - mirrored(),
            Padding::Held => end,
        };
        for distance in 1..=before {
            signal[first - distance] = beyond(signal[first], &|| signal[first + distance], distance);
        }
        for distance in 1..=after {
            signal[last + distance] = beyond(signal[last], &|| signal[last - distance], distance);
        }
    }
}

impl Samples for BandPassed {
    fn shape(&self) -> [usize; 3] {
        self.source.shape()
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let ([_, channels, length], half) = (self.shape(), self.taps.len() / 2);
        let count = out.len() / channels;
        let from = start.saturating_sub(half);
        let to = (start + count + half).min(length);
        let before = from + half - start;
        let after = start + count + half - to;
        let mut raw =
            vec![0.0; limits::check_array("the band-pass filter's samples", &[channels, to - from], 8)?];
        self.source.read(epoch, from, &mut raw)?;
        let plan = self.plan(count + 2 * half);
        let mut signals = vec![plan.forward.make_input_vec(); GROUP.min(channels)];
        let mut spectrum = plan.forward.make_output_vec();
        let mut scratch =
            vec![Complex64::default(); plan.forward.get_scratch_len().max(plan.inverse.get_scratch_len())];
        for first in (0..channels).step_by(GROUP) {
            let signals = &mut signals[..GROUP.min(channels - first)];
            for (at, sample) in raw.chunks_exact(channels).enumerate() {
                signals
                    .iter_mut()
                    .zip(&sample[first..])
                    .for_each(|(signal, value)| signal[before + at] = *value);
            }
            for signal in signals.iter_mut() {
                self.pad(&mut signal[..count + 2 * half], before, after);
                signal[count + 2 * half..].fill(0.0);
                plan.forward
                    .process_with_scratch(signal, &mut spectrum, &mut scratch)
                    .expect("the buffers fit the plan");
                spectrum.iter_mut().zip(&plan.response).for_each(|(bin, response)| *bin *= response);
                plan.inverse
                    .process_with_scratch(&mut spectrum, signal, &mut scratch)
                    .expect("the buffers fit the plan");
            }
            for (at, sample) in out.chunks_exact_mut(channels).enumerate() {
                sample[first..]
                    .iter_mut()
                    .zip(&*signals)
                    .for_each(|(out, signal)| *out = signal[2 * half + at]);
            }
        }
        Ok(())
    }
}
