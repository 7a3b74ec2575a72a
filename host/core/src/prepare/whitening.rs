//! The whitener W, and the covariance that the noise has after it.

use super::cleaning::ChannelMap;
use super::noise::Noise;
use super::rank::{Spectrum, subspace};
use crate::numerics::{Transpose, Vector};
use crate::{Job, Matrix, Origin, Result};

/// Noise whose weakest dimension has a smaller share of the strongest cannot be inverted.
const SINGULAR: f64 = 1e-11;
/// A share below this can be inverted, but magnifies errors of the head model several thousand times.
const NEARLY_SINGULAR: f64 = 1e-7;
/// How far singular noise is moved towards the identity.
const SHRINKAGE: f64 = 0.1;

pub(crate) struct Whitening {
    pub whitener: Matrix,
    pub noise_covariance: Matrix,
    /// The eigenvalues of the whole recording and of the noise.
    pub spectra: [Option<Vector>; 2],
}

impl Whitening {
    /// Within the subspace that `spectra` show, or of the given `rank`.
    pub fn new(
        job: &Job,
        origin: &Origin,
        spectra: [Option<Spectrum>; 2],
        noise: Option<&Noise>,
        map: &ChannelMap,
        rank: Option<usize>,
        whiten: bool,
    ) -> Result<Self> {
        let channels = map.matrix.as_ref().map_or(map.names.len(), Matrix::nrows);
        let cleaned = map.matrix.as_ref().map(|matrix| job.compute().outer(matrix));
        let subspace =
            subspace(job, &origin.name, channels, spectra.each_ref().map(Option::as_ref), cleaned, rank)?;
        let (whitener, noise_covariance) = whitener(job, &subspace, noise.zip(spectra[1].as_ref()), whiten)?;
        Ok(Self {
            whitener,
            noise_covariance,
            spectra: spectra.map(|spectrum| spectrum.map(|spectrum| spectrum.eigen.values)),
        })
    }
}

/// W and W N W', within the orthonormal columns of `subspace`. Unless `whiten` is set, W's rows are orthonormal.
fn whitener(
    job: &Job,
    subspace: &Matrix,
    noise: Option<(&Noise, &Spectrum)>,
    whiten: bool,
) -> Result<(Matrix, Matrix)> {
    let (compute, rank) = (job.compute(), subspace.ncols());
    let Some((noise, spectrum)) = noise else {
        job.note(
            "no noise was given, so it is taken to be white. Give --baseline, --noise or a noise covariance \
             to whiten by the real one",
        );
        return Ok((subspace.transpose(), Matrix::identity(rank, rank)));
    };
    // With nothing lost or shrunk, the noise's spectrum is the one that whitens. Its vectors are of channels.
    let mut eigen = spectrum.eigen.clone();
    if rank < eigen.values.len() || noise.covariance != noise.empirical {
        eigen = compute.symmetric_eigen(compute.sandwich(subspace.t(), &noise.covariance).as_view())?;
        eigen.vectors = compute.product(subspace, &eigen.vectors);
    }
    let (weakest, subject) = (
        eigen.values.min() / eigen.values[0],
        format!("{}: the noise covariance ({})", noise.origin, noise.source),
    );
    let remedy = "Give more noise, --covariance ledoit-wolf, or --rank";
    if let Some(count) = noise.sample_count.filter(|&count| count < subspace.nrows()) {
        job.warn(format!(
            "{subject} comes from fewer samples ({count}) than channels ({}). Lengthen --baseline, or give \
             --noise",
            subspace.nrows()
        ));
    }
    if weakest <= SINGULAR || weakest.is_nan() {
        job.warn(format!(
            "{subject} is singular at rank {rank}, so it is shrunk by {SHRINKAGE} towards white noise. \
             {remedy}"
        ));
        let mean = noise.covariance.trace() / rank as f64;
        eigen.values.apply(|value| *value = (1.0 - SHRINKAGE) * value.max(0.0) + SHRINKAGE * mean);
    } else if weakest <= NEARLY_SINGULAR {
        job.warn(format!(
            "{subject} is nearly singular (its eigenvalues span {:.0e}), so whitening magnifies errors. \
             {remedy}",
            weakest.recip()
        ));
    }
    let whitener = eigen.weighted_basis(|value| if whiten { value.sqrt().recip() } else { 1.0 });
    Ok((whitener, Matrix::from_diagonal(&if whiten { Vector::repeat(rank, 1.0) } else { eigen.values })))
}
