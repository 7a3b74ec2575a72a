//! The noise covariance: where it comes from, and how it is estimated.

use crate::Inputs;
use crate::covariances::given_covariance;
use crate::sensors::SensorSpace;
use esikit_model::numerics::kernels;
use esikit_model::samples::for_each_block;
use esikit_model::settings::{Shrinkage, SignalSettings};
use esikit_model::{Covariance, Job, Matrix, Recording, Result, Samples, Settings, message, refuse, setting};
use esikit_signal::{Data, Moments};
use std::ops::Range;

/// The noise in the data that are solved: on the channels in use, cleaned and referenced.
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

/// From the noise's own recording, else the recording's `noise_cov`, else the baseline; `None` if it is given nowhere.
pub(crate) fn noise(
    job: &Job,
    inputs: &Inputs,
    sensors: &SensorSpace,
    data: Option<&Data>,
    settings: &Settings,
) -> Result<Option<Noise>> {
    let recording = &*inputs.recording;
    let averaged = data.map_or(1, Data::averaged) as f64;
    let (noise, divisor) = if let Some(file) = &inputs.noise {
        let rows = sensors.rows_in(&file.origin, &file.channels)?;
        let (noise, nave) = match (&file.noise_cov, &file.data_cov) {
            (Some(covariance), _) => {
                (given(job, file, "noise_cov", covariance, &rows, sensors, settings)?, 1.0)
            }
            (None, Some(covariance)) if file.samples.is_none() => {
                (given(job, file, "data_cov", covariance, &rows, sensors, settings)?, file.nave)
            }
            (None, _) => (recorded(job, file, &rows, sensors, settings)?, file.nave),
        };
        (noise, recording.nave * averaged / nave)
    } else if let Some(covariance) = &recording.noise_cov {
        (
            given(job, recording, "noise_cov", covariance, sensors.drawn(), sensors, settings)?,
            recording.nave * averaged,
        )
    } else if let Some((data, baseline)) = data.and_then(|data| Some((data, data.baseline.clone()?))) {
        // Single trials give far more samples than their average does.
        let samples = data.trials.as_ref().unwrap_or(&data.samples);
        (
            estimated(
                job,
                sensors,
                recording,
                "the baseline",
                &**samples,
                baseline,
                settings.fit.covariance,
            )?,
            averaged,
        )
    } else {
        if settings.fit.covariance != Shrinkage::Empirical {
            job.warn(message!(
                UnusedSetting,
                ("{} has no noise to estimate", setting("covariance").set_to(settings.fit.covariance.name())),
                ("Give {} or {}", setting("baseline"), setting("noise"))
            ));
        }
        return Ok(None);
    };
    if noise.covariance.trace() <= 0.0 {
        refuse!(
            BadCovariance,
            about = noise.origin,
            ("the noise ({}) is zero, so nothing can be whitened by it", noise.source),
            "Give other noise, or none"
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
    sensors: &SensorSpace,
    settings: &Settings,
) -> Result<Noise> {
    let part = given_covariance(file, name, &covariance.matrix, rows)?;
    let empirical = sensors.converted_covariance(job.compute(), part);
    if matches!(settings.fit.covariance, Shrinkage::LedoitWolf | Shrinkage::Oas) {
        job.warn(message!(
            UnusedSetting,
            about = file.origin,
            (
                "{} needs samples, so its {name} is used as it is",
                setting("covariance").set_to(settings.fit.covariance.name())
            )
        ));
    }
    if settings.signal.band.is_some() {
        job.note(format!("{}: its {name} is used as it is, though the data are band-passed", file.origin));
    }
    let whitening = if settings.fit.covariance == Shrinkage::Diagonal {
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
    sensors: &SensorSpace,
    settings: &Settings,
) -> Result<Noise> {
    // Each epoch of noise loses its own mean, as each baseline does.
    let whole = [f64::NEG_INFINITY, f64::INFINITY];
    let steps = SignalSettings { band: settings.signal.band, baseline: Some(whole), ..Default::default() };
    let steps = if file.samples.is_some() { steps } else { SignalSettings::default() };
    let Some(data) = Data::new(job, file, rows, &steps)? else {
        refuse!(
            MissingContent,
            about = file.origin,
            "it holds neither samples nor a covariance",
            ("Give {} a recording of the noise", setting("noise"))
        );
    };
    let samples = sensors.cleaned_samples(data.samples);
    estimated(job, sensors, file, "a noise recording", &*samples, data.window, settings.fit.covariance)
}

/// As scikit-learn estimates it from the referenced samples; `empirical` divides by n - 1.
fn estimated(
    job: &Job,
    sensors: &SensorSpace,
    file: &Recording,
    source: &str,
    samples: &dyn Samples,
    span: Range<usize>,
    method: Shrinkage,
) -> Result<Noise> {
    if span.len() < 2 {
        refuse!(
            TooFewSamples,
            about = file.origin,
            "{source} has one sample, too few to estimate the noise",
            "Lengthen it"
        );
    }
    let moments = Moments::of(job, samples, span.clone())?;
    let empirical = sensors.referenced_covariance(moments.covariance());
    let count = moments.count as f64;
    let channels = empirical.nrows() as f64;
    let biased = &empirical * ((count - 1.0) / count);
    let trace = biased.trace();
    let squares = biased.norm_squared();
    let from_identity = squares - trace * trace / channels;
    let covariance = match method {
        Shrinkage::Empirical => empirical.clone(),
        Shrinkage::Diagonal => Matrix::from_diagonal(&empirical.diagonal()),
        // Ledoit and Wolf 2004.
        Shrinkage::LedoitWolf => shrunk(
            biased,
            (fourth_moment(job, sensors, samples, span, &moments)? - squares) / count / from_identity,
        ),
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

/// The mean of |x|^4, with x centred and referenced.
fn fourth_moment(
    job: &Job,
    sensors: &SensorSpace,
    samples: &dyn Samples,
    span: Range<usize>,
    moments: &Moments,
) -> Result<f64> {
    let mean = sensors.referenced_vector(moments.mean.clone());
    let mut sum = 0.0;
    for_each_block(job, samples, span, |_, _, block| {
        sensors.reference_columns(block);
        for sample in block.chunks_exact_mut(mean.len()) {
            kernels::add_scaled(sample, -1.0, mean.as_slice());
            sum += kernels::dot(sample, sample).powi(2);
        }
        Ok(())
    })?;
    Ok(sum / moments.count as f64)
}

/// `covariance`, moved by `share` towards the identity of the same trace.
fn shrunk(covariance: Matrix, share: f64) -> Matrix {
    let size = covariance.nrows();
    let share = if share.is_nan() { 1.0 } else { share.clamp(0.0, 1.0) };
    Matrix::identity(size, size) * (share * covariance.trace() / size as f64) + covariance * (1.0 - share)
}
