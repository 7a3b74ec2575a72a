//! A covariance's eigenvalues, and what they say of its rank.
//!
//! Removing k components, or interpolating k channels, leaves k eigenvalues far below the rest. A narrow band or a
//! short recording makes small eigenvalues too, but they decline smoothly. So a deficit is a *step*: a fall from one
//! eigenvalue to the next that is large, far larger than the falls before it, and in the spectrum's lower half. The
//! thresholds are generous on purpose: a rank that is too high is warned of, while one too low loses signal.

use crate::sensors::SensorSpace;
use esikit_model::numerics::{Compute, Eigen, Transpose};
use esikit_model::{Matrix, Result, refuse};

/// Neighbouring eigenvalues of EEG differ by a factor of 2 or 3, so a fall by this much is a deficit.
const SHARP_FALL: f64 = 1e3;
/// With this many samples for each dimension, a tenth of that fall is enough: 16-bit samples may leave no more.
const PLENTY_OF_SAMPLES: usize = 10;
/// A fall by this much is a deficit too if it ends at [`SINGLE_PRECISION`], and otherwise earns a warning.
const NOTABLE_FALL: f64 = 30.0;
/// A step is this many times each of the three falls before it, which a narrow band's smooth decline is not.
pub(super) const ISOLATION: f64 = 10.0;
/// The share of the largest eigenvalue that rounding leaves in a covariance stored as f32.
pub(super) const SINGLE_PRECISION: f64 = 1e-7;
/// The same for samples stored as f32, or a covariance stored as f64.
pub(super) const ROUNDING: f64 = 1e-13;
/// With fewer samples than this for each dimension, a deficit may come from their number alone.
pub(super) const ENOUGH_SAMPLES: usize = 3;

/// A covariance's eigenpairs within the sensor space, largest first.
pub(crate) struct Spectrum {
    /// What messages call it.
    pub subject: String,
    /// Its vectors are channels x dimensions.
    pub eigen: Eigen,
    pub sample_count: Option<usize>,
}

/// What a spectrum says of its rank.
#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Full,
    Deficient {
        rank: usize,
    },
    /// It shows a step, and the text says why that cannot be trusted.
    Uncertain(String),
    /// It is deficient for a reason that the text gives, which would hide a cleaning.
    Hidden(String),
}

impl Spectrum {
    /// `covariance` is channels x channels, and referenced.
    pub fn new(
        compute: Compute,
        sensors: &SensorSpace,
        subject: String,
        covariance: &Matrix,
        sample_count: Option<usize>,
    ) -> Result<Self> {
        let basis = sensors.basis();
        let Eigen { values, vectors } =
            compute.symmetric_eigen(compute.sandwich(basis.t(), covariance).as_view())?;
        if values.min() < -1e-3 * values.amax() {
            refuse!(
                BadCovariance,
                "{subject} has negative eigenvalues, so it is no covariance",
                "Compute it again"
            );
        }
        Ok(Self {
            subject,
            eigen: Eigen { values, vectors: compute.product(&basis, &vectors) },
            sample_count,
        })
    }

    /// The eigenvalues as shares of the largest. A negative one shows the size of the rounding, and all that are
    /// smaller than that count as equal.
    pub(super) fn levels(&self) -> Vec<f64> {
        let top = self.eigen.values[0].max(f64::MIN_POSITIVE);
        let floor = (-self.eigen.values.min() / top).max(ROUNDING / 1e3);
        self.eigen.values.iter().map(|value| (value / top).max(floor)).collect()
    }

    /// The rank before the first step for which `counts(fall, level after it)` holds.
    fn step(&self, counts: impl Fn(f64, f64) -> bool) -> Option<usize> {
        let levels = self.levels();
        let fall = |rank: usize| levels[rank - 1] / levels[rank];
        (levels.len() / 2 + 1..levels.len()).find(|&rank| {
            let before = (rank.saturating_sub(3).max(1)..rank).map(fall).fold(1.0, f64::max);
            levels[rank - 1] > ROUNDING
                && fall(rank) >= ISOLATION * before
                && counts(fall(rank), levels[rank])
        })
    }

    pub(super) fn verdict(&self) -> Verdict {
        let size = self.eigen.values.len();
        let levels = self.levels();
        let has_plenty = self.sample_count >= Some(PLENTY_OF_SAMPLES * size);
        let sharp_fall = if has_plenty { SHARP_FALL / 10.0 } else { SHARP_FALL };
        let sharp_step = self
            .step(|fall, level| fall >= sharp_fall || (fall >= NOTABLE_FALL && level <= SINGLE_PRECISION));
        let rounding = ROUNDING.max(4.0 * -self.eigen.values.min() / self.eigen.values[0]);
        let above_rounding = levels.iter().filter(|&&level| level > rounding).count();
        let seeming_rank = sharp_step.unwrap_or(above_rounding);
        let too_few_samples = self.sample_count.filter(|&count| count < ENOUGH_SAMPLES * size);

        let subject = &self.subject;
        if let Some(count) = too_few_samples.filter(|_| seeming_rank < size) {
            let text = format!(
                "{subject} has rank {seeming_rank}, but its {count} samples are too few to tell a cleaning from chance"
            );
            match sharp_step {
                // Each epoch's baseline takes one of the samples' dimensions, so a rank near their number is theirs.
                Some(rank) if 5 * rank < 4 * count => Verdict::Uncertain(text),
                _ => Verdict::Hidden(text),
            }
        } else if let Some(rank) = sharp_step {
            Verdict::Deficient { rank }
        } else if above_rounding < size {
            Verdict::Hidden(format!(
                "{subject} has only {above_rounding} dimensions above rounding, as in a narrow band or a simulation without noise"
            ))
        } else if let Some(rank) = self.step(|fall, _| fall >= NOTABLE_FALL) {
            let fall = levels[rank - 1] / levels[rank];
            Verdict::Uncertain(format!(
                "{subject} falls by a factor of {fall:.0} after dimension {rank}, too little to be sure of a cleaning"
            ))
        } else {
            Verdict::Full
        }
    }

    /// A factor F, for which F' F is the covariance within the orthonormal columns of `basis`.
    pub(super) fn factor_within(&self, compute: Compute, basis: &Matrix) -> Matrix {
        compute.product(&self.eigen.weighted_basis(|value| value.max(0.0).sqrt()), basis)
    }

    /// The spectrum within the orthonormal columns of `basis`.
    pub(super) fn within(&self, compute: Compute, basis: &Matrix) -> Result<Self> {
        let overlap = compute.product(basis.t(), &self.eigen.vectors);
        let covariance = compute.sandwich(&overlap, &Matrix::from_diagonal(&self.eigen.values));
        let Eigen { values, vectors } = compute.symmetric_eigen(covariance.as_view())?;
        let eigen = Eigen { values, vectors: compute.product(basis, &vectors) };
        Ok(Self { subject: self.subject.clone(), eigen, sample_count: self.sample_count })
    }

    /// The directions that a covariance of this `rank` lacks, as columns.
    pub(super) fn null_space(&self, rank: usize) -> Matrix {
        self.eigen.vectors.columns(rank, self.eigen.values.len() - rank).into_owned()
    }
}
