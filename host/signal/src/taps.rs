//! The taps of zero-phase FIR filters. They are MNE-Python's defaults: Hamming-windowed sincs, applied once and
//! centred. Every filter has an odd number of them.

use crate::fft::Planner;
use esikit_model::settings::Interval;
use esikit_model::{Result, refuse, setting};
use std::f64::consts::{PI, TAU};

/// A Hamming filter's length times its transition band, in cycles.
const HAMMING_CYCLES: f64 = 3.3;
const MOST_TAPS: usize = 1 << 21;
/// In Hz, on each side of a notch.
const NOTCH_TRANSITION: f64 = 0.5;
/// Notches widen with their frequency, and later ones would run into each other.
const MOST_HARMONICS: usize = 100;
/// As a share of the largest tap. A slow high-pass is tens of seconds long, but stays below this for nearly all of it.
const NEGLIGIBLE_RINGING: f64 = 0.005;

/// The share of a lowered rate below which the signal is kept as it was.
pub(crate) const PASSED: f64 = 0.4;
/// The share of the new rate at which the anti-alias filter has fallen to a half.
pub(crate) const OCCUPIED: f64 = 0.45;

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

/// Passes `low` to `high` Hz.
pub(crate) fn band_pass([low, high]: Interval, sfreq: f64) -> Result<Vec<f64>> {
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

/// `frequency` and its multiples, up to half the sampling rate.
pub fn harmonics(frequency: f64, sfreq: f64) -> Result<Vec<f64>> {
    if frequency > sfreq / 2.0 {
        refuse!(
            BadSetting,
            ("{} is above {} Hz, half the sampling rate", setting("notch").set_to(frequency), sfreq / 2.0),
            "Leave it out"
        );
    }
    let multiples = (1..=MOST_HARMONICS).map(|multiple| multiple as f64 * frequency);
    Ok(multiples.take_while(|&harmonic| harmonic <= sfreq / 2.0).collect())
}

/// How many taps [`notch`] has.
pub(crate) fn notch_length(sfreq: f64) -> usize {
    (HAMMING_CYCLES * sfreq / NOTCH_TRANSITION) as usize + 1
}

/// Stops a two-hundredth of each of `harmonics` around it.
pub(crate) fn notch(harmonics: &[f64], sfreq: f64) -> Result<Vec<f64>> {
    check_length(setting("notch").set_to(harmonics[0]), NOTCH_TRANSITION / sfreq)?;
    let below = |cutoff: f64| low_pass((cutoff / sfreq).min(0.5), NOTCH_TRANSITION / sfreq);
    let mut taps = below(sfreq);
    for harmonic in harmonics {
        let half_width = harmonic / 400.0 + NOTCH_TRANSITION / 2.0;
        let stopped = below(harmonic + half_width).into_iter().zip(below(harmonic - half_width));
        for (tap, (upper, lower)) in taps.iter_mut().zip(stopped) {
            *tap -= upper - lower;
        }
    }
    Ok(taps)
}

/// Passes up to [`PASSED`] of a lower `rate`, and stops what would alias at it.
pub(crate) fn anti_alias(rate: f64, sfreq: f64) -> Result<Vec<f64>> {
    check_length(setting("resample").set_to(rate), 0.1 * rate / sfreq)?;
    Ok(low_pass(OCCUPIED * rate / sfreq, 0.1 * rate / sfreq))
}

fn check_length(asked: impl std::fmt::Display, transition: f64) -> Result<()> {
    if HAMMING_CYCLES / transition > MOST_TAPS as f64 {
        refuse!(
            TooLarge,
            "{asked} needs a filter longer than the limit of {MOST_TAPS} samples",
            "Leave it out"
        );
    }
    Ok(())
}

/// The one filter that does what two do in turn.
pub(crate) fn in_series(first: Vec<f64>, second: Vec<f64>) -> Vec<f64> {
    let length = first.len() + second.len() - 1;
    let size = length.next_power_of_two();
    let mut planner = Planner::default();
    let forward = planner.forward(size);
    let [mut spectrum, other] = [first, second].map(|mut taps| {
        let mut spectrum = forward.make_output_vec();
        taps.resize(size, 0.0);
        forward.process(&mut taps, &mut spectrum).expect("the buffers fit the plan");
        spectrum
    });
    for (bin, other) in spectrum.iter_mut().zip(other) {
        *bin *= other / size as f64;
    }
    let mut taps = vec![0.0; size];
    planner.inverse(size).process(&mut spectrum, &mut taps).expect("the buffers fit the plan");
    taps.truncate(length);
    taps
}

/// The gain at `frequency`, in cycles a sample.
pub(crate) fn gain(taps: &[f64], frequency: f64) -> f64 {
    let centre = (taps.len() / 2) as f64;
    taps.iter().enumerate().map(|(at, tap)| tap * (TAU * frequency * (at as f64 - centre)).cos()).sum()
}

/// The samples to each side over which the filter spreads a pop by more than [`NEGLIGIBLE_RINGING`].
pub(crate) fn reach(taps: &[f64]) -> usize {
    let largest = taps.iter().fold(0.0, |largest, tap| tap.abs().max(largest));
    taps.len() / 2 - taps.iter().position(|tap| tap.abs() > NEGLIGIBLE_RINGING * largest).unwrap_or(0)
}
