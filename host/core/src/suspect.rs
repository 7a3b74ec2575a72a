//! Warnings about input that is legal but probably wrong.

use esikit_model::numerics::Vector;
use esikit_model::statistics::quantile;
use esikit_model::wording::listed;
use esikit_model::{Code, Head, Job, Matrix, Origin, message, setting};

/// No source of a sound head comes near this many times the upper quartile of the lead field's amplitudes.
const WILD_AMPLITUDE: f64 = 10.0;

/// The sides of the box around `points`.
pub(crate) fn sides(points: &[[f64; 3]]) -> [f64; 3] {
    [0, 1, 2].map(|axis| {
        let values = || points.iter().map(|point| point[axis]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    })
}

/// The longest of those sides.
pub(crate) fn extent(points: &[[f64; 3]]) -> f64 {
    sides(points).into_iter().fold(0.0, f64::max)
}

/// The map keeps the window's mean, so offsets that were never removed would be mapped as a source. Both
/// are referenced.
pub(crate) fn check_offsets(job: &Job, origin: &Origin, mean: &Vector, referenced: &Matrix) {
    let ratio = (mean.norm_squared() / referenced.trace()).sqrt();
    if ratio > 2.0 && ratio.is_finite() && !job.has_warned_of(&[Code::Offsets]) {
        job.warn(message!(
            Offsets,
            about = origin,
            "its channels' offsets are {ratio:.0} times the size of its signal, and the map will show them",
            ("Remove them with {} or {}", setting("baseline"), setting("band"))
        ));
    }
}

/// `gains` is each source's sum of squares.
pub(crate) fn check_head(job: &Job, head: &Head, gains: &[f64]) {
    let size = extent(&head.geometry.positions);
    if size > 1.0 || (size > 0.0 && size < 1e-3) {
        job.warn(message!(
            SuspectUnit,
            about = head.origin,
            "its positions span {size:.2e} m, where a brain spans about 0.15 m",
            "Check their unit (m, cm or mm)"
        ));
    }
    // Deep sources are weak, so the bound is set by the upper quartile: the superficial ones.
    let mut ranked = gains.to_vec();
    let most = WILD_AMPLITUDE.powi(2) * quantile(&mut ranked, 0.75);
    let wild = Vec::from_iter((0..gains.len()).filter(|&source| most > 0.0 && gains[source] > most));
    if !wild.is_empty() {
        let largest = gains.iter().copied().fold(0.0, f64::max);
        job.warn(message!(
            WildLeadfield,
            about = head.origin,
            (
                "the lead field is up to {:.0} times stronger than the median at source {} (counted from 0), \
                 and can draw the map there",
                (largest / quantile(&mut ranked, 0.5)).sqrt(),
                listed(wild.iter().map(usize::to_string))
            ),
            "Such a source usually lies too near a boundary of the head model; remove it",
        ));
    }
}

/// `covariance` is in the recording's own reference, and `referenced` in the problem's. If its samples were
/// screened, only a drift that is slower than the screening's windows is left to find here.
pub(crate) fn check_data(
    job: &Job,
    origin: &Origin,
    channels: &[String],
    covariance: &Matrix,
    referenced: &Matrix,
    is_screened: bool,
) {
    let usual = quantile(covariance.diagonal().as_mut_slice(), 0.75);
    let flat: Vec<_> = (0..channels.len())
        .filter(|&index| covariance[(index, index)] <= 1e-10 * usual)
        .map(|index| &channels[index])
        .collect();
    if !flat.is_empty() && !is_screened {
        job.warn(message!(
            SuspectChannels,
            about = origin,
            ("flat channels: {}", listed(flat)),
            ("Unless one is the reference, leave them out with {}", setting("bads"))
        ));
    }
    let loud = (0..channels.len()).filter(|&index| usual > 0.0 && covariance[(index, index)] > 400.0 * usual);
    let loud = Vec::from_iter(loud.map(|index| &channels[index]));
    let is_explained = is_screened && job.has_warned_of(&[Code::SuspectChannels, Code::BadStretches]);
    if !loud.is_empty() && !is_explained {
        job.warn(message!(
            SuspectChannels,
            about = origin,
            ("channels over 20 times as large as the rest, which can take over the map: {}", listed(loud)),
            ("If they are broken, leave them out with {}", setting("bads"))
        ));
    }
    let amplitude = quantile(referenced.diagonal().as_mut_slice(), 0.5).sqrt();
    if (amplitude > 1e-3 && !job.has_warned_of(&[Code::Offsets])) || (amplitude > 0.0 && amplitude < 3e-8) {
        job.warn(message!(
            SuspectUnit,
            about = origin,
            "its amplitude is about {amplitude:.1e} V, where EEG has about 1e-5 V",
            "Check its unit (V, mV or uV)"
        ));
    }
}

/// `count` samples of a `band`, in cycles a sample, are worth only twice its width each.
pub(crate) fn check_band(job: &Job, origin: &Origin, count: usize, [low, high]: [f64; 2], channels: usize) {
    let independent = 2.0 * (high.min(0.5) - low.max(0.0)) * count as f64;
    if independent < channels as f64 {
        job.warn(message!(
            TooFewSamples,
            about = origin,
            "in this band the window is worth about {independent:.0} independent samples, fewer than the \
             {channels} channels, so an adaptive filter may cancel its own source",
            ("Widen {} or {}", setting("window"), setting("band"))
        ));
    }
}

/// Both are referenced.
pub(crate) fn check_noise_level(job: &Job, origin: &Origin, data: &Matrix, noise: &Matrix) {
    let ratio = (data.trace() / noise.trace()).sqrt();
    if (ratio > 500.0 || (ratio > 0.0 && ratio < 0.02))
        && !job.has_warned_of(&[Code::SuspectChannels, Code::Offsets])
    {
        job.warn(message!(
            SuspectUnit,
            about = origin,
            "its amplitude is {ratio:.1e} times that of the noise",
            "Check that the noise covariance is in the square of the data's unit"
        ));
    }
}
