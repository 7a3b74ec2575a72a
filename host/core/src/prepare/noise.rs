//! The noise covariance: where it comes from, and how it is estimated.

use super::cleaning::ChannelMap;
use super::reference::{given_covariance, reference_covariance, reference_rows};
use crate::numerics::kernels;
use crate::settings::Shrinkage;
use crate::signal::{Data, Mixed, Moments, for_each_block};
use crate::{Covariance, Inputs, Job, Matrix, Recording, Result, Samples, Settings, refuse};
use std::ops::Range;

/// The noise in the data that are solved: on the channels in use, cleaned, in the average reference.
pub(crate) struct Noise {
    /// What whitens.
    pub covariance: Matrix,
    /// The same before any shrinkage, which would hide its rank.
    pub empirical: Matrix,
    pub sample_count: Option<usize>,
    /// The file that it came from, and which part of it.
    pub origin: String,
    pub source: String,
}

/// From `--noise`, else the recording's `noise_cov`, else the baseline; `None` if it is given nowhere.
pub(crate) fn noise(
    job: &Job,
    inputs: &Inputs,
    map: &ChannelMap,
    data: Option<&Data>,
    settings: &Settings,
) -> Result<Option<Noise>> {
    let recording = &*inputs.recording;
    let averaged = data.map_or(1, Data::averaged) as f64;
    let (noise, divisor) = if let Some(file) = &inputs.noise {
        let rows = map.rows_in(&file.origin, &file.channels)?;
        let (noise, nave) = match (&file.noise_cov, &file.data_cov) {
            (Some(covariance), _) => (given(job, file, "noise_cov", covariance, &rows, map, settings)?, 1.0),
            (None, Some(covariance)) if file.samples.is_none() => {
                (given(job, file, "data_cov", covariance, &rows, map, settings)?, file.nave)
            }
            (None, _) => (recorded(job, file, &rows, map, settings)?, file.nave),
        };
        (noise, recording.nave * averaged / nave)
    } else if let Some(covariance) = &recording.noise_cov {
        (
            given(job, recording, "noise_cov", covariance, &map.drawn, map, settings)?,
            recording.nave * averaged,
        )
    } else if let Some((data, baseline)) = data.and_then(|data| Some((data, data.baseline.clone()?))) {
        // Single trials give far more samples than their average does.
        let samples = data.trials.as_ref().unwrap_or(&data.samples);
        (estimated(job, recording, "the baseline", &**samples, baseline, settings.covariance)?, averaged)
    } else {
        if settings.covariance != Shrinkage::Empirical {
            job.warn(format!(
                "--covariance {} has no noise to estimate. Give --baseline or --noise",
                settings.covariance.name()
            ));
        }
        return Ok(None);
    };
    if noise.covariance.trace() <= 0.0 {
        refuse!(
            "{}: the noise ({}) is zero, so nothing can be whitened by it. Give other noise, or none",
            noise.origin,
            noise.source
        );
    }
    Ok(Some(Noise { covariance: noise.covariance / divisor, empirical: noise.empirical / divisor, ..noise }))
}

fn given(
    job: &Job,
    file: &Recording,
    name: &str,
    covariance: &Covariance,
    rows: &[usize],
    map: &ChannelMap,
    settings: &Settings,
) -> Result<Noise> {
    let part = given_covariance(file, name, &covariance.matrix, rows)?;
    let empirical = match &map.matrix {
        Some(matrix) => job.compute().sandwich(matrix, &part),
        None => reference_covariance(part),
    };
    if matches!(settings.covariance, Shrinkage::LedoitWolf | Shrinkage::Oas) {
        job.warn(format!(
            "{}: --covariance {} needs samples, so its {name} is used as it is",
            file.origin,
            settings.covariance.name()
        ));
    }
    if settings.band.is_some() {
        job.note(format!("{}: its {name} is used as it is, though the data are band-passed", file.origin));
    }
    let whitening = if settings.covariance == Shrinkage::Diagonal {
        Matrix::from_diagonal(&empirical.diagonal())
    } else {
        empirical.clone()
    };
    Ok(Noise {
        covariance: whitening,
        empirical,
        sample_count: covariance.sample_count,
        origin: file.origin.name.clone(),
        source: name.into(),
    })
}

fn recorded(
    job: &Job,
    file: &Recording,
    rows: &[usize],
    map: &ChannelMap,
    settings: &Settings,
) -> Result<Noise> {
    // Each epoch of noise loses its own mean, as each baseline does.
    let whole = [f64::NEG_INFINITY, f64::INFINITY];
    let steps = Settings { band: settings.band, baseline: Some(whole), ..Settings::default() };
    let Some(mut data) =
        Data::new(job, file, rows, &if file.samples.is_some() { steps } else { Settings::default() })?
    else {
        refuse!(
            "{}: it holds neither samples nor a covariance. Give --noise a recording of the noise",
            file.origin
        );
    };
    if let Some(matrix) = map.matrix.clone() {
        data.samples = std::sync::Arc::new(Mixed { source: data.samples, matrix });
    }
    estimated(job, file, "a noise recording", &*data.samples, data.window, settings.covariance)
}

/// As scikit-learn estimates it from the samples in the average reference; `empirical` divides by n - 1.
fn estimated(
    job: &Job,
    file: &Recording,
    source: &str,
    samples: &dyn Samples,
    span: Range<usize>,
    method: Shrinkage,
) -> Result<Noise> {
    if span.len() < 2 {
        refuse!("{}: {source} has one sample, too few to estimate the noise. Lengthen it", file.origin);
    }
    let moments = Moments::of(job, samples, span.clone())?;
    let empirical = reference_covariance(moments.covariance());
    let (count, channels) = (moments.count as f64, empirical.nrows() as f64);
    let biased = &empirical * ((count - 1.0) / count);
    let (trace, squares) = (biased.trace(), biased.norm_squared());
    let from_identity = squares - trace * trace / channels;
    let covariance = match method {
        Shrinkage::Empirical => empirical.clone(),
        Shrinkage::Diagonal => Matrix::from_diagonal(&empirical.diagonal()),
        // Ledoit and Wolf 2004.
        Shrinkage::LedoitWolf => {
            shrunk(biased, (fourth_moment(job, samples, span, &moments)? - squares) / count / from_identity)
        }
        // Chen et al. 2010, less the terms in 2 / channels that scikit-learn drops.
        Shrinkage::Oas => shrunk(biased, (squares + trace * trace) / ((count + 1.0) * from_identity)),
    };
    let source = format!("{source}, {} samples, {}", moments.count, method.name());
    Ok(Noise {
        covariance,
        empirical,
        sample_count: Some(moments.count),
        origin: file.origin.name.clone(),
        source,
    })
}

/// The mean of |x|^4, with x centred and in the average reference.
fn fourth_moment(job: &Job, samples: &dyn Samples, span: Range<usize>, moments: &Moments) -> Result<f64> {
    let (channels, mut sum) = (moments.mean.len(), 0.0);
    let mean = reference_rows(Matrix::from_column_slice(channels, 1, moments.mean.as_slice()));
    for_each_block(job, samples, span, |_, _, block| {
        kernels::centre_columns(block, channels);
        for sample in block.chunks_exact_mut(channels) {
            kernels::add_scaled(sample, -1.0, mean.as_slice());
            sum += kernels::dot(sample, sample).powi(2);
        }
        Ok(())
    })?;
    Ok(sum / moments.count as f64)
}

/// `covariance`, moved by `share` towards the identity of the same trace.
fn shrunk(covariance: Matrix, share: f64) -> Matrix {
    let (size, share) = (covariance.nrows(), if share.is_nan() { 1.0 } else { share.clamp(0.0, 1.0) });
    Matrix::identity(size, size) * (share * covariance.trace() / size as f64) + covariance * (1.0 - share)
}
