//! The whitener W, and the covariance that the noise has after it.

use super::noise::Noise;
use super::spectrum::Spectrum;
use esikit_model::numerics::{Transpose, Vector};
use esikit_model::{Job, Matrix, Result, message, setting};

/// Noise whose weakest dimension has a smaller share of the strongest cannot be inverted.
const SINGULAR: f64 = 1e-11;
/// A share below this can be inverted, but magnifies errors of the head model several thousand times.
const NEARLY_SINGULAR: f64 = 1e-7;
/// How far singular noise is moved towards the identity.
const SHRINKAGE: f64 = 0.1;

pub(crate) struct Whitening {
    /// rank x channels.
    pub whitener: Matrix,
    /// W N W', which is diagonal.
    pub noise_covariance: Matrix,
}

impl Whitening {
    /// Works within the orthonormal columns of `subspace`. Unless `whiten` is set, W's rows are orthonormal too.
    pub fn new(
        job: &Job,
        subspace: &Matrix,
        noise: Option<(&Noise, &Spectrum)>,
        whiten: bool,
    ) -> Result<Self> {
        let compute = job.compute();
        let rank = subspace.ncols();
        let Some((noise, spectrum)) = noise else {
            job.note(
            format!("no noise was given, so it is taken to be white. Give {}, {} or a noise covariance to whiten by the real one", setting("baseline"), setting("noise")),
        );
            return Ok(Self {
                whitener: subspace.transpose(),
                noise_covariance: Matrix::identity(rank, rank),
            });
        };
        // With nothing lost or shrunk, the noise's spectrum is the one that whitens. Its vectors are of channels.
        let mut eigen = spectrum.eigen.clone();
        if rank < eigen.values.len() || noise.covariance != noise.empirical {
            eigen = compute.symmetric_eigen(compute.sandwich(subspace.t(), &noise.covariance).as_view())?;
            eigen.vectors = compute.product(subspace, &eigen.vectors);
        }
        let weakest = eigen.values.min() / eigen.values[0];
        let subject = format!("{}: the noise covariance ({})", noise.origin, noise.source);
        let remedy = format!(
            "Give more noise, {}, or {}",
            setting("covariance").set_to("ledoit-wolf"),
            setting("rank")
        );
        let is_singular = weakest <= SINGULAR || weakest.is_nan();
        let few_samples = noise.sample_count.filter(|&count| count < subspace.nrows());
        let too_few = few_samples.map(|count| {
            format!("{subject} comes from fewer samples ({count}) than channels ({})", subspace.nrows())
        });
        if is_singular {
            let shrunk = format!("so it is shrunk by {SHRINKAGE} towards white noise");
            job.warn(match too_few {
                Some(too_few) => message!(
                    TooFewSamples,
                    "{too_few}, {shrunk}",
                    ("Lengthen {}, or give {}", setting("baseline"), setting("noise"))
                ),
                None => message!(BadCovariance, "{subject} is singular at rank {rank}, {shrunk}", "{remedy}"),
            });
            let mean = noise.covariance.trace() / rank as f64;
            eigen.values.apply(|value| *value = (1.0 - SHRINKAGE) * value.max(0.0) + SHRINKAGE * mean);
        } else if weakest <= NEARLY_SINGULAR {
            job.warn(message!(
                BadCovariance,
                (
                    "{subject} is nearly singular (its eigenvalues span {:.0e}), so whitening magnifies \
                     errors",
                    weakest.recip()
                ),
                "{remedy}"
            ));
        } else if let Some(too_few) = too_few {
            // It was shrunk or made diagonal, which is the remedy.
            job.note(too_few);
        }
        let whitener = eigen.weighted_basis(|value| if whiten { value.sqrt().recip() } else { 1.0 });
        let variances = if whiten { Vector::repeat(rank, 1.0) } else { eigen.values };
        Ok(Self { whitener, noise_covariance: Matrix::from_diagonal(&variances) })
    }
}
