//! The subspace in which a problem is solved, found from the numbers.
//!
//! With C channels, the reference leaves C - 1 dimensions. A stated cleaning takes away what it is singular in. Then
//! the data and the noise each take away what their spectra show that they lack. What remains is returned as C x rank
//! orthonormal columns. Whitening outside it would divide by rounding, and a beamformer would lock on to that.

use super::spectrum::{ENOUGH_SAMPLES, ISOLATION, ROUNDING, SINGLE_PRECISION, Spectrum, Verdict};
use crate::sensors::SensorSpace;
use esikit_model::numerics::{Compute, Transpose};
use esikit_model::{Code, Job, Matrix, Origin, Result, message, refuse, setting};

/// Data hold their noise, so a share of its variance below this means that something was removed from them.
const FAR_BELOW_NOISE: f64 = 0.3;
/// Two missing directions whose angle has a smaller sine are one direction, seen through two covariances.
const SAME_DIRECTION: f64 = 0.05;
/// A cleaning's eigenvalues are near 1 or are rounding, so any threshold between them will do.
const CLEANED_AWAY: f64 = 1e-9;
/// Leaving a channel out turns a dimension that was cleaned away into one that is only weakened, to below this
/// share of the median.
const WEAKENED: f64 = 0.25;

/// Orthonormal columns that span where the work is done. A `rank` that is given overrules the one that is found.
/// `adaptive` names the estimator if it is fitted to the data, and so cancels what the lead field gets wrong.
pub(crate) fn subspace(
    job: &Job,
    origin: &Origin,
    sensors: &SensorSpace,
    data: Option<&Spectrum>,
    noise: Option<&Spectrum>,
    rank: Option<usize>,
    adaptive: Option<&str>,
) -> Result<Matrix> {
    let compute = job.compute();
    let mut possible = sensors.basis();
    let mut judged = possible.clone();
    if let Some(cleaned) = sensors.cleaned_white_noise(compute) {
        let spectrum = Spectrum::new(compute, sensors, "the cleaning".into(), &cleaned, None)?;
        possible = without(compute, possible, &spectrum.null_space(spectrum.eigen.rank(CLEANED_AWAY)))?;
        let usual = spectrum.eigen.values[possible.ncols() / 2];
        let kept = spectrum.eigen.values.iter().filter(|&&value| value > WEAKENED * usual).count();
        judged = without(compute, judged, &spectrum.null_space(kept))?;
    }
    // `nonzero` lacks only what is lost in rounding; `estimated` also lacks what is merely far below the rest.
    let mut nonzero = possible.clone();
    let mut estimated = possible.clone();
    let mut uncertainties = Vec::new();
    let mut remarks = Vec::new();
    let mut is_hidden = false;
    let mut data_rank = possible.ncols();
    for (spectrum, is_data) in [(data, true), (noise, false)] {
        let Some(spectrum) = spectrum else { continue };
        // What a stated cleaning took is no news.
        let is_cleaned = (1..spectrum.eigen.values.len()).contains(&judged.ncols());
        let left = is_cleaned.then(|| spectrum.within(compute, &judged)).transpose()?;
        let spectrum = left.as_ref().unwrap_or(spectrum);
        match spectrum.verdict() {
            Verdict::Deficient { rank } if estimated.ncols() > 0 => {
                estimated = without(compute, estimated, &spectrum.null_space(rank))?;
                if is_data {
                    data_rank = estimated.ncols();
                }
                if spectrum.levels()[rank] <= SINGLE_PRECISION {
                    nonzero = without(compute, nonzero, &spectrum.null_space(rank))?;
                }
            }
            // The data's weakest dimensions matter only to an estimator that is fitted to them.
            Verdict::Uncertain(reason) if adaptive.is_some() || !is_data => uncertainties.push(reason),
            Verdict::Uncertain(reason) => remarks.push(reason),
            Verdict::Hidden(reason) => {
                is_hidden = true;
                remarks.push(reason);
            }
            Verdict::Deficient { .. } | Verdict::Full => {}
        }
    }

    let misled = adaptive.filter(|_| data_rank < possible.ncols());
    if let Some(estimator) = misled {
        job.warn(message!(
            BadCleaning,
            about = origin,
            (
                "found rank {data_rank} where {} was possible, as after removing components or interpolating channels. The lead field has not been cleaned alike, so {estimator} can miss a source by centimetres",
                possible.ncols()
            ),
            "Give the recording with its ICA or as its `cleaning`, name interpolated channels as bad, or use eloreta"
        ));
    }
    if let Some(rank) = rank {
        if rank > nonzero.ncols() {
            refuse!(
                BadSetting,
                about = origin,
                (
                    "{} is above the rank that is there, {} ({} channels, less one for the reference and any \
                     that were cleaned away)",
                    setting("rank").set_to(rank),
                    nonzero.ncols(),
                    sensors.count()
                ),
                ("Give at most that, or leave {} out", setting("rank"))
            );
        }
        let basis = if rank <= estimated.ncols() { estimated } else { nonzero };
        return if rank == basis.ncols() { Ok(basis) } else { strongest(compute, &basis, rank, data, noise) };
    }
    let rank = estimated.ncols();
    if rank == 0 {
        refuse!(
            BadCovariance,
            about = origin,
            "the data, the noise and the cleaning have no dimension in common",
            "Check that they belong together"
        );
    }
    if misled.is_some() {
        return Ok(estimated);
    }
    if let Some((data, noise)) = data.zip(noise).filter(|_| uncertainties.is_empty() && !is_hidden) {
        uncertainties.extend(gap_below_noise(compute, &estimated, data, noise)?);
    }
    let remedy = format!(
        "Assumed rank {rank}; if components were removed or channels interpolated, give {}",
        setting("rank")
    );
    match (uncertainties.first(), remarks.first()) {
        // A bad channel makes such a step too.
        (Some(reason), _) if !job.has_warned_of(&[Code::SuspectChannels]) => {
            job.warn(message!(UncertainRank, "{reason}", "{remedy}"))
        }
        (Some(reason), _) | (None, Some(reason)) => job.note(format_args!("{reason}. {remedy}")),
        (None, None) => {}
    }
    if rank < possible.ncols() {
        job.note(format_args!(
            "found rank {rank} where {} was possible, as after removing components or interpolating \
             channels ({} overrules it). If that was done, the recording's `cleaning` lets the lead field \
             be cleaned alike",
            possible.ncols(),
            setting("rank")
        ));
    }
    Ok(estimated)
}

/// The part of `basis` at right angles to the orthonormal columns of `missing`.
fn without(compute: Compute, basis: Matrix, missing: &Matrix) -> Result<Matrix> {
    let overlap = compute.symmetric_eigen(compute.outer(&compute.product(basis.t(), missing)).as_view())?;
    let lost = overlap.values.iter().filter(|&&value| value > SAME_DIRECTION.powi(2)).count();
    if lost == 0 {
        return Ok(basis);
    }
    Ok(compute.product(&basis, overlap.vectors.columns(lost, basis.ncols() - lost)))
}

/// The `rank` strongest directions within `basis`. They are the noise's, as in MNE-Python, unless the data's spectrum
/// has a far clearer step there.
fn strongest(
    compute: Compute,
    basis: &Matrix,
    rank: usize,
    data: Option<&Spectrum>,
    noise: Option<&Spectrum>,
) -> Result<Matrix> {
    let mut best: Option<(f64, Matrix)> = None;
    for (spectrum, handicap) in [(noise, 1.0), (data, ISOLATION)] {
        let Some(spectrum) = spectrum else { continue };
        let factor = spectrum.factor_within(compute, basis);
        let within = compute.symmetric_eigen(compute.outer(factor.t()).as_view())?;
        let level = |index: usize| within.values[index].max(ROUNDING * within.values[0]);
        let score = level(rank - 1) / level(rank) / handicap;
        if best.as_ref().is_none_or(|best| score > best.0) {
            best = Some((score, compute.product(basis, within.vectors.columns(0, rank))));
        }
    }
    match best {
        Some((_, directions)) => Ok(directions),
        None => refuse!(
            BadSetting,
            ("{} needs data or a noise covariance to choose its dimensions by", setting("rank")),
            "Leave it out"
        ),
    }
}

/// Says where the data lie far below the noise, if they do. That shows a cleaning even when coarse samples have half
/// filled its gap in their own spectrum.
fn gap_below_noise(
    compute: Compute,
    basis: &Matrix,
    data: &Spectrum,
    noise: &Spectrum,
) -> Result<Option<String>> {
    let rank = basis.ncols();
    if data.sample_count.is_some_and(|count| count < ENOUGH_SAMPLES * rank) {
        return Ok(None);
    }
    let data_factor = data.factor_within(compute, basis);
    let noise_within = compute.outer(noise.factor_within(compute, basis).t());
    // Most data are nowhere far below the noise, which a factorisation shows sooner than their spectrum does.
    if compute.cholesky((compute.outer(data_factor.t()) - &noise_within * FAR_BELOW_NOISE).as_view()).is_ok()
    {
        return Ok(None);
    }
    let lower = compute.cholesky(noise_within.as_view()).ok();
    let Some(whitened) = lower.and_then(|lower| lower.solve_lower_triangular(&data_factor.transpose()))
    else {
        return Ok(None);
    };
    let levels = compute.symmetric_eigen(compute.outer(&whitened).as_view())?.values;
    let fall = |index: usize| levels[index - 1] / levels[index];
    // Whitened eigenvalues lie close together, so a far smaller step than in a raw spectrum stands out.
    let is_step = |&index: &usize| {
        fall(index) >= 4.0
            && fall(index) >= 2.0 * fall(index - 1)
            && levels[index] < FAR_BELOW_NOISE * levels[rank / 2]
    };
    let kept = (rank / 2 + 2..rank).find(is_step);
    Ok(kept.map(|kept| {
        format!("{} lies far below the noise beyond {kept} dimensions, as after a cleaning", data.subject)
    }))
}
