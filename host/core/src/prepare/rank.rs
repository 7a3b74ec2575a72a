//! The rank, from the numbers: the subspace in which the data and the noise both have something.

use super::reference::reference_basis;
use crate::numerics::{Compute, Eigen, Transpose};
use crate::{Job, Matrix, Result, refuse};

/// Neighbouring eigenvalues of EEG differ by a factor of 2 or 3. A fall by this much is a deficit.
const SHARP: f64 = 1e3;
/// With this many samples for each dimension, a tenth of that is enough, as 16-bit samples may leave no more.
const PLENTY: usize = 10;
/// A fall by this much is one too if it ends at `SINGLE_PRECISION`, and else earns a warning.
const NOTABLE: f64 = 30.0;
/// A step must also be this many times the falls just before it, which a narrow band's smooth decline is not.
const ISOLATED: f64 = 10.0;
/// The share of the largest eigenvalue that rounding leaves in a covariance stored as f32.
const SINGLE_PRECISION: f64 = 1e-7;
/// The same for samples stored as f32, or a covariance as f64.
const ROUNDING: f64 = 1e-13;
/// Samples for each dimension, below which a deficit may come from their number alone.
const ENOUGH: usize = 3;
/// The share of the noise's variance below which data cannot be holding it.
const FAR_BELOW: f64 = 0.3;
/// Missing directions whose angle has a smaller sine are the same direction.
const SAME_DIRECTION: f64 = 0.05;

/// A covariance's eigenpairs within the average reference.
pub(crate) struct Spectrum {
    /// What messages call it.
    subject: String,
    pub eigen: Eigen,
    sample_count: Option<usize>,
}

impl Spectrum {
    pub fn new(
        compute: Compute,
        subject: String,
        covariance: &Matrix,
        sample_count: Option<usize>,
    ) -> Result<Self> {
        let basis = reference_basis(covariance.nrows());
        let Eigen { values, vectors } =
            compute.symmetric_eigen(compute.sandwich(basis.t(), covariance).as_view())?;
        if values.min() < -1e-3 * values.amax() {
            refuse!("{subject} has negative eigenvalues, so it is no covariance. Compute it again");
        }
        Ok(Self {
            subject,
            eigen: Eigen { values, vectors: compute.product(&basis, &vectors) },
            sample_count,
        })
    }

    /// The eigenvalues as shares of the largest. Below the rounding, which a negative one shows, they are all alike.
    fn levels(&self) -> Vec<f64> {
        let top = self.eigen.values[0].max(f64::MIN_POSITIVE);
        let floor = (-self.eigen.values.min() / top).max(ROUNDING / 1e3);
        self.eigen.values.iter().map(|value| (value / top).max(floor)).collect()
    }

    /// The first rank, over `least`, at which the spectrum falls abruptly and `counts(fall, level after it)`.
    fn step(&self, least: usize, counts: impl Fn(f64, f64) -> bool) -> Option<usize> {
        let levels = self.levels();
        let fall = |rank: usize| levels[rank - 1] / levels[rank];
        (least + 1..levels.len()).find(|&rank| {
            let before = (rank.saturating_sub(3).max(1)..rank).map(fall).fold(1.0, f64::max);
            levels[rank - 1] > ROUNDING && fall(rank) >= ISOLATED * before && counts(fall(rank), levels[rank])
        })
    }

    /// The rank, if a deficit counts; else why one that seems to be there does not.
    fn verdict(&self) -> (Option<usize>, Option<String>) {
        let (size, levels) = (self.eigen.values.len(), self.levels());
        let least = if self.sample_count >= Some(PLENTY * size) { SHARP / 10.0 } else { SHARP };
        let sharp = self
            .step(size / 2, |fall, level| fall >= least || (fall >= NOTABLE && level <= SINGLE_PRECISION));
        let too_few = self.sample_count.filter(|&count| count < ENOUGH * size);
        let present = levels
            .iter()
            .filter(|&&level| level > ROUNDING.max(4.0 * -self.eigen.values.min() / self.eigen.values[0]))
            .count();
        let doubt = match (sharp, too_few) {
            (Some(rank), None) => return (Some(rank), None),
            (Some(rank), Some(count)) => {
                format!("has rank {rank}, but its {count} samples are too few to tell a cleaning from chance")
            }
            (None, Some(count)) if present < size => format!(
                "has rank {present}, but its {count} samples are too few to tell a cleaning from chance"
            ),
            (None, _) if present < size => format!(
                "has only {present} dimensions above rounding, as in a narrow band or a simulation without \
                 noise"
            ),
            (None, _) => match self.step(size / 2, |fall, _| fall >= NOTABLE) {
                Some(rank) => format!(
                    "falls by a factor of {:.0} after dimension {rank}, too little to be sure of a cleaning",
                    levels[rank - 1] / levels[rank]
                ),
                None => return (None, None),
            },
        };
        (None, Some(format!("{} {doubt}", self.subject)))
    }

    /// A factor F, with F' F the covariance within `basis`.
    fn root_within(&self, compute: Compute, basis: &Matrix) -> Matrix {
        compute.product(&self.eigen.weighted_basis(|value| value.max(0.0).sqrt()), basis)
    }

    fn beyond(&self, rank: usize) -> Matrix {
        self.eigen.vectors.columns(rank, self.eigen.values.len() - rank).into_owned()
    }
}

/// The part of `basis` at right angles to the orthonormal columns of `missing`.
fn without(compute: Compute, basis: Matrix, missing: &Matrix) -> Result<Matrix> {
    let overlap = compute.symmetric_eigen(compute.outer(&compute.product(basis.t(), missing)).as_view())?;
    let lost = overlap.values.iter().filter(|&&value| value > SAME_DIRECTION.powi(2)).count();
    Ok(if lost == 0 {
        basis
    } else {
        compute.product(&basis, overlap.vectors.columns(lost, basis.ncols() - lost))
    })
}

/// The `rank` strongest directions within `basis`: of the data if their spectrum has the clearer step there,
/// else of the noise, as in MNE-Python.
fn strongest(
    compute: Compute,
    basis: &Matrix,
    rank: usize,
    data: Option<&Spectrum>,
    noise: Option<&Spectrum>,
) -> Result<Matrix> {
    let mut best: Option<(f64, Matrix)> = None;
    for (spectrum, handicap) in [(noise, 1.0), (data, ISOLATED)] {
        let Some(spectrum) = spectrum else { continue };
        let root = spectrum.root_within(compute, basis);
        let within = compute.symmetric_eigen(compute.outer(root.t()).as_view())?;
        let level = |index: usize| within.values[index].max(ROUNDING * within.values[0]);
        let score = level(rank - 1) / level(rank) / handicap;
        if best.as_ref().is_none_or(|best| score > best.0) {
            best = Some((score, compute.product(basis, within.vectors.columns(0, rank))));
        }
    }
    match best {
        Some((_, directions)) => Ok(directions),
        None => refuse!("--rank needs data or a noise covariance to choose its dimensions by. Leave it out"),
    }
}

/// Data hold the noise, so they lie far below it only where something was removed. That shows a cleaning even
/// when coarse samples have half filled the gap.
fn doubt_against_noise(
    compute: Compute,
    basis: &Matrix,
    data: &Spectrum,
    noise: &Spectrum,
) -> Result<Option<String>> {
    let rank = basis.ncols();
    if data.sample_count.is_some_and(|count| count < ENOUGH * rank) {
        return Ok(None);
    }
    let [data_root, noise_root] = [data, noise].map(|spectrum| spectrum.root_within(compute, basis));
    let noise_within = compute.outer(noise_root.t());
    // Most data are nowhere far below the noise, which a factorisation shows sooner than their spectrum does.
    if compute.cholesky((compute.outer(data_root.t()) - &noise_within * FAR_BELOW).as_view()).is_ok() {
        return Ok(None);
    }
    let lower = compute.cholesky(noise_within.as_view()).ok();
    let Some(whitened) = lower.and_then(|lower| lower.solve_lower_triangular(&data_root.transpose())) else {
        return Ok(None);
    };
    let levels = compute.symmetric_eigen(compute.outer(&whitened).as_view())?.values;
    let fall = |index: usize| levels[index - 1] / levels[index];
    let is_step = |&index: &usize| {
        fall(index) >= 4.0
            && fall(index) >= 2.0 * fall(index - 1)
            && levels[index] < FAR_BELOW * levels[rank / 2]
    };
    Ok((rank / 2 + 2..rank).find(is_step).map(|kept| {
        format!("{} lies far below the noise beyond {kept} dimensions, as after a cleaning", data.subject)
    }))
}

/// Orthonormal columns that span where the work is done. `cleaned` is the cleaning times its transpose.
pub(crate) fn subspace(
    job: &Job,
    origin: &str,
    channels: usize,
    spectra: [Option<&Spectrum>; 2],
    cleaned: Option<Matrix>,
    rank: Option<usize>,
) -> Result<Matrix> {
    let compute = job.compute();
    let mut whole = reference_basis(channels);
    if let Some(cleaned) = &cleaned {
        let spectrum = Spectrum::new(compute, "the cleaning".into(), cleaned, None)?;
        whole = without(compute, whole, &spectrum.beyond(spectrum.eigen.rank(1e-9)))?;
    }
    // `there` lacks only what is lost in rounding; `found` also lacks what is merely far below the rest.
    let (mut found, mut there, mut doubts) = (whole.clone(), whole.clone(), Vec::new());
    for spectrum in spectra.into_iter().flatten() {
        match spectrum.verdict() {
            (Some(rank), _) if found.ncols() > 0 => {
                found = without(compute, found, &spectrum.beyond(rank))?;
                if spectrum.levels()[rank] <= SINGLE_PRECISION {
                    there = without(compute, there, &spectrum.beyond(rank))?;
                }
            }
            (_, doubt) => doubts.extend(doubt),
        }
    }
    let Some(rank) = rank else {
        if found.ncols() == 0 {
            refuse!(
                "{origin}: the data, the noise and the cleaning have no dimension in common. Check that \
                 they belong together"
            );
        }
        if let ([Some(data), Some(noise)], true) = (spectra, doubts.is_empty()) {
            doubts.extend(doubt_against_noise(compute, &found, data, noise)?);
        }
        for doubt in doubts {
            job.warn(format!(
                "{doubt}. Assumed rank {}; if components were removed or channels interpolated, give --rank",
                found.ncols()
            ));
        }
        if found.ncols() < whole.ncols() {
            job.note(format!(
                "found rank {} where {} was possible, as after removing components or interpolating \
                 channels (--rank overrules it). If that was done, the recording's `cleaning` lets the lead \
                 field be cleaned alike",
                found.ncols(),
                whole.ncols()
            ));
        }
        return Ok(found);
    };
    if rank > there.ncols() {
        refuse!(
            "{origin}: --rank {rank} is above the rank that is there, {} ({channels} channels, less one for \
             the reference and any that were cleaned away). Give at most that, or leave --rank out",
            there.ncols()
        );
    }
    let basis = if rank <= found.ncols() { found } else { there };
    if rank == basis.ncols() { Ok(basis) } else { strongest(compute, &basis, rank, spectra[0], spectra[1]) }
}
