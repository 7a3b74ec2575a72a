//! Bad channels and the mains, from seconds that are spread over a run. The criteria follow PREP (Bigdely-Shamlo et al.
//! 2015): a channel is flat or railed, has an outlying amplitude, is unlike all others, or has too much fast noise.
//!
//! The samples are unfiltered, but for the mains where that will be removed, so that a channel is bad or not whatever
//! the band. They are held against the median channel, which one bad channel cannot move as it moves the average. A
//! blink or a source just below an electrode also shows on a neighbour, so a large channel is bad only if none that
//! resembles it comes near its size.

use crate::run::Run;
use esikit_model::numerics::{Vector, kernels};
use esikit_model::settings::SignalSettings;
use esikit_model::statistics::{median, quantile};
use esikit_model::{Job, Matrix, Result};
use std::f64::consts::TAU;
use std::ops::Range;

pub const MAINS: [f64; 2] = [50.0, 60.0];

const MOST_WINDOWS: usize = 40;
/// A window lasts a second, within these numbers of samples. Its slow part keeps about the first.
const WINDOW: Range<usize> = 128..16384;
/// Shorter windows give correlations of chance.
const SHORTEST: usize = 32;
/// With fewer windows, or fewer channels, one brief or focal source looks like a fault.
const FEWEST_WINDOWS: usize = 4;
const FEWEST_CHANNELS: usize = 8;
/// A fault in a larger share of the windows is the channel's; a rarer one is the epochs'.
const OFTEN: f64 = 0.25;

/// As a share of the lower quartile of the channels' amplitudes.
const FLAT: f64 = 0.05;
/// The share of a window's samples that lie at its extremes.
const RAILED: f64 = 0.3;
/// Times the median channel. Blinks make Fp1 up to 6 times as large, and nothing makes a channel as large as the second.
const LARGE: f64 = 5.0;
const HUGE: f64 = 20.0;
/// Channels that correlate this well resemble each other, and one may be this many times the other.
const RESEMBLING: f64 = 0.7;
const STEEPEST: f64 = 3.0;
/// A channel is unlike the rest if its best correlation is below the first, where the median channel's is above the
/// second, and what no other explains of it is the third times the median.
const UNLIKE: f64 = 0.4;
const COHERENT: f64 = 0.6;
const UNEXPLAINED: f64 = 1.5;
/// The mains is a line, with this many times the power of frequencies this many Hz off.
const LINE: f64 = 10.0;
const BESIDE: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    NotFinite,
    Flat,
    Railed,
    /// By this factor.
    Large(f64),
    Noisy(f64),
    Unlike,
}

impl Fault {
    pub fn text(self) -> String {
        match self {
            Self::NotFinite => "holds NaN".into(),
            Self::Flat => "flat".into(),
            Self::Railed => "railed".into(),
            Self::Large(factor) => format!("{factor:.0} times as large as the rest"),
            Self::Noisy(factor) => format!("{factor:.0} times as noisy as the rest"),
            Self::Unlike => "unlike every other channel".into(),
        }
    }
}

/// Each list has an entry for each channel in use.
pub struct Screening {
    pub faults: Vec<Option<Fault>>,
    /// In the recording's own reference. Empty if it is too short to tell.
    pub amplitudes: Vec<f64>,
    /// The power at each of [`MAINS`] in the average reference; empty where no line stands out.
    pub mains: [Vec<f64>; 2],
    /// How far the median channel's offset wanders over the run, as a multiple of its amplitude.
    pub drift: f64,
}

impl Screening {
    /// Keeps the entries of these channels.
    pub fn keep(&mut self, channels: &[usize]) {
        self.faults = channels.iter().map(|&channel| self.faults[channel]).collect();
        for values in self.mains.iter_mut().chain([&mut self.amplitudes]).filter(|values| !values.is_empty())
        {
            *values = channels.iter().map(|&channel| values[channel]).collect();
        }
    }
}

/// What one window shows of each channel.
struct Window {
    faults: Vec<Option<Fault>>,
    amplitudes: Vec<f64>,
    /// In the average reference.
    offsets: Vector,
    /// channels x (below, at and above each of `MAINS`).
    powers: Matrix,
}

/// Evenly spread over what is usable of the run.
fn windows(run: &Run) -> Vec<Range<usize>> {
    let usable = run.timeline.usable();
    let second = (run.timeline.axis.sfreq.round() as usize).clamp(WINDOW.start, WINDOW.end);
    let length = second.min(usable.iter().map(Range::len).max().unwrap_or(0));
    if length < SHORTEST {
        return Vec::new();
    }
    let count: usize = usable.iter().map(|span| span.len() / length).sum();
    let all =
        usable.iter().flat_map(|span| (0..span.len() / length).map(|index| span.start + index * length));
    all.step_by(count.div_ceil(MOST_WINDOWS)).map(|start| start..start + length).collect()
}

pub fn screen(job: &Job, run: &Run, settings: &SignalSettings) -> Result<Screening> {
    let channels = run.rows.len();
    let picked = run.picked(false);
    let spans = windows(run);
    let is_brief = spans.len() < FEWEST_WINDOWS || channels < FEWEST_CHANNELS;
    let length = spans.first().map_or(0, Range::len);
    let waves = line_waves(length, run.timeline.axis.sfreq);
    let trends = trends(length, run.timeline.axis.sfreq, settings);
    let windows = job.try_map(spans, |span| {
        job.progress(0.0)?;
        let mut samples = Matrix::zeros(channels, span.len());
        picked.read_unchecked(span.start, samples.as_mut_slice())?;
        // A channel that holds NaN has its fault already.
        samples.apply(|value| *value = if value.is_finite() { *value } else { 0.0 });
        Ok(Window::new(job, samples, &trends, &waves, is_brief))
    })?;
    let fault = |channel: usize| {
        if run.not_finite.contains(&run.rows[channel]) {
            return Some(Fault::NotFinite);
        }
        prevailing(Vec::from_iter(windows.iter().filter_map(|window| window.faults[channel])), windows.len())
    };
    let amplitude = |channel| median(windows.iter().map(|window| window.amplitudes[channel]));
    let powers = windows
        .iter()
        .fold(Matrix::zeros(channels, 6), |sum, window| sum + &window.powers / windows.len() as f64);
    let line = |column: usize| {
        let typical = |column: usize| median(powers.column(column).iter().copied());
        let stands_out = typical(column) > LINE * typical(column - 1).max(typical(column + 1));
        if stands_out { powers.column(column).iter().copied().collect() } else { Vec::new() }
    };
    let drift = |channel: usize| {
        let offsets =
            Vector::from_iterator(windows.len(), windows.iter().map(|window| window.offsets[channel]));
        offsets.variance().sqrt() / amplitude(channel).max(f64::MIN_POSITIVE)
    };
    Ok(Screening {
        drift: if is_brief { 0.0 } else { median((0..channels).map(drift)) },
        faults: (0..channels).map(fault).collect(),
        amplitudes: if windows.is_empty() { Vec::new() } else { (0..channels).map(amplitude).collect() },
        mains: [line(1), line(4)],
    })
}

/// The commonest kind among a channel's `faults` in `count` windows, at its middle size, if they come often.
fn prevailing(faults: Vec<Fault>, count: usize) -> Option<Fault> {
    let of_kind = |kind: &Fault| {
        Vec::from_iter(
            faults
                .iter()
                .copied()
                .filter(|fault| std::mem::discriminant(fault) == std::mem::discriminant(kind)),
        )
    };
    let commonest = faults.iter().map(of_kind).max_by_key(Vec::len)?;
    let factor =
        median(commonest.iter().map(|fault| {
            if let Fault::Large(factor) | Fault::Noisy(factor) = fault { *factor } else { 0.0 }
        }));
    // One second's correlation varies much by chance, so it must be low in half of them.
    let weight: f64 = faults.iter().map(|fault| if *fault == Fault::Unlike { 0.5 } else { 1.0 }).sum();
    (weight > OFTEN * count as f64).then_some(match commonest[0] {
        Fault::Large(_) => Fault::Large(factor),
        Fault::Noisy(_) => Fault::Noisy(factor),
        other => other,
    })
}

/// The share of each channel's samples that lie at its least or its greatest value.
fn shares_at_extremes(samples: &Matrix) -> Vec<f64> {
    let by_channel = samples.transpose();
    let share = |values: &[f64]| {
        let (low, high) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (value.min(low), value.max(high)));
        values.iter().filter(|&&value| value == low || value == high).count() as f64 / values.len() as f64
    };
    by_channel.as_slice().chunks_exact(samples.ncols()).map(share).collect()
}

/// What is no fault of a channel, at unit length: an offset, a drift, and the mains if a filter will remove it.
fn trends(length: usize, sfreq: f64, settings: &SignalSettings) -> Vec<Vector> {
    let mut trends = vec![
        Vector::repeat(length, 1.0),
        Vector::from_fn(length, |at, _| at as f64 - (length as f64 - 1.0) / 2.0),
    ];
    let is_removed = |&mains: &f64| {
        settings.notch.is_some_and(|notch| (notch - mains).abs() < 0.5)
            || settings.band.is_some_and(|[_, high]| 1.25 * high <= mains)
    };
    for mains in MAINS.into_iter().filter(is_removed).filter(|mains| mains + BESIDE < sfreq / 2.0) {
        let wave =
            |phase: f64| Vector::from_fn(length, |at, _| (TAU * (mains * at as f64 / sfreq + phase)).cos());
        trends.extend([wave(0.0), wave(0.25)]);
    }
    trends.iter().map(Vector::normalize).collect()
}

fn detrend(samples: &mut Matrix, trends: &[Vector]) {
    let first = samples.column(0).into_owned();
    for mut sample in samples.column_iter_mut() {
        sample -= &first;
    }
    for trend in trends {
        let sizes = &*samples * trend;
        samples.ger(-1.0, &sizes, trend, 1.0);
    }
}

fn rms(samples: &Matrix) -> Vec<f64> {
    samples.component_mul(samples).column_mean().iter().map(|power| power.sqrt()).collect()
}

/// `values` over their median.
fn relative(values: Vec<f64>) -> Vec<f64> {
    let middle = median(values.iter().copied());
    values.iter().map(|value| if middle > 0.0 { value / middle } else { 1.0 }).collect()
}

/// Means of neighbouring samples, each less its median over the channels.
fn slow_part(samples: &Matrix) -> Matrix {
    let step = (samples.ncols() / WINDOW.start).max(1);
    let mut slow = Matrix::zeros(samples.nrows(), samples.ncols() / step);
    for (index, mut column) in slow.column_iter_mut().enumerate() {
        let mean = samples.columns(index * step, step).column_mean();
        column.copy_from(&mean.add_scalar(-quantile(mean.clone().as_mut_slice(), 0.5)));
    }
    slow
}

/// A cosine and a sine at each of `MAINS` and beside it, under a Hann window. They are 0 where no line can be told.
fn line_waves(length: usize, sfreq: f64) -> Matrix {
    let frequencies = MAINS.map(|mains| [mains - BESIDE, mains, mains + BESIDE]).concat();
    // A Hann window's main lobe reaches two bins to each side.
    let is_resolved = |frequency: f64| frequency < sfreq / 2.0 && 2.0 * sfreq / length as f64 <= BESIDE;
    Matrix::from_fn(length, 2 * frequencies.len(), |at, column| {
        let frequency = frequencies[column / 2];
        let taper = 1.0 - (TAU * at as f64 / length as f64).cos();
        let phase = TAU * (frequency * at as f64 / sfreq + 0.25 * (column % 2) as f64);
        if is_resolved(frequency) { taper * phase.cos() / length as f64 } else { 0.0 }
    })
}

/// The power in each pair of `waves`.
fn line_powers(job: &Job, samples: &Matrix, waves: &Matrix) -> Matrix {
    let parts = job.compute().product(samples, waves);
    Matrix::from_fn(samples.nrows(), waves.ncols() / 2, |channel, at| {
        2.0 * parts.row(channel).columns(2 * at, 2).norm_squared()
    })
}

impl Window {
    /// In a recording that `is_brief`, a channel is bad only if it is plainly so.
    fn new(job: &Job, mut samples: Matrix, trends: &[Vector], waves: &Matrix, is_brief: bool) -> Self {
        let channels = samples.nrows();
        let at_extremes = shares_at_extremes(&samples);
        // Coarse samples put every channel at its extremes.
        let can_rail = median(at_extremes.iter().copied()) < RAILED / 3.0;
        let means = samples.column_mean();
        detrend(&mut samples, trends);
        let amplitudes = rms(&samples);
        let flat = quantile(&mut amplitudes.clone(), 0.25) * if is_brief { 1e-5 } else { FLAT };

        let slow = slow_part(&samples);
        let slow_sizes = rms(&slow);
        let products = job.compute().outer(&slow) / slow.ncols() as f64;
        let correlation = |a: usize, b: usize| {
            (products[(a, b)] / (slow_sizes[a] * slow_sizes[b]).max(f64::MIN_POSITIVE)).abs()
        };
        let others = |channel: usize| (0..channels).filter(move |&other| other != channel);
        let best = Vec::from_iter(
            (0..channels)
                .map(|channel| others(channel).map(|other| correlation(other, channel)).fold(0.0, f64::max)),
        );
        let is_coherent = median(best.iter().copied()) > COHERENT;
        let unexplained = relative(
            slow_sizes
                .iter()
                .zip(&best)
                .map(|(size, best)| size * (1.0 - best * best).max(0.0).sqrt())
                .collect(),
        );
        let sizes = relative(slow_sizes.clone());

        kernels::centre_columns(samples.as_mut_slice(), channels);
        let steps = samples.ncols() - 1;
        let fast = relative(rms(&(samples.columns(1, steps) - samples.columns(0, steps))));

        let stands_alone = |values: &[f64], channel: usize| {
            let mut resembling = others(channel).filter(|&other| correlation(other, channel) >= RESEMBLING);
            values[channel] > LARGE
                && !resembling.any(|other| is_brief || values[channel] < STEEPEST * values[other])
        };
        let fault = |channel: usize| {
            if amplitudes[channel] < flat {
                Some(Fault::Flat)
            } else if can_rail && at_extremes[channel] > RAILED && !is_brief {
                Some(Fault::Railed)
            } else if sizes[channel] > HUGE || stands_alone(&sizes, channel) {
                Some(Fault::Large(sizes[channel]))
            } else if stands_alone(&fast, channel) {
                Some(Fault::Noisy(fast[channel]))
            } else {
                let is_unlike = is_coherent && best[channel] < UNLIKE && unexplained[channel] > UNEXPLAINED;
                (is_unlike && !is_brief).then_some(Fault::Unlike)
            }
        };
        Self {
            faults: (0..channels).map(fault).collect(),
            powers: line_powers(job, &samples, waves),
            amplitudes,
            offsets: means.add_scalar(-means.mean()),
        }
    }
}
