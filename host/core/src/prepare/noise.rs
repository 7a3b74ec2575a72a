//! The noise covariance: where it comes from, and how it is estimated.

use crate::Inputs;
use crate::covariances::given_covariance;
use crate::runs::check_noise_channels;
use crate::sensors::SensorSpace;
use esikit_model::numerics::kernels;

use esikit_model::settings::{Shrinkage, SignalSettings};
use esikit_model::{Covariance, Job, Matrix, Recording, Result, Settings, message, refuse, setting};
use esikit_signal::{Data, Measured, Moments, Request, Run};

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
    /// False for a model that was fitted to the data themselves, which says nothing of their rank.
    pub is_measured: bool,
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
    let data_nave = data.map_or(recording.nave, |data| data.nave);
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
        (noise, data_nave / nave)
    } else if let Some((run, covariance)) =
        inputs.runs().into_iter().find_map(|run| Some((run, run.noise_cov.as_ref()?)))
    {
        if inputs.runs().len() > 1 {
            job.note(format_args!("{}: its noise_cov is taken for all the runs", run.origin));
        }
        let rows = if std::ptr::eq(run, recording) {
            sensors.drawn().to_vec()
        } else {
            sensors.rows_in(&run.origin, &run.channels)?
        };
        (given(job, run, "noise_cov", covariance, &rows, sensors, settings)?, data_nave)
    } else if let Some(data) = data.filter(|data| !data.baselines.is_empty()) {
        // Single trials give far more samples than their average does.
        let noise =
            estimated(job, sensors, recording, "the baseline", &data.baselines, settings.fit.covariance)?;
        (noise, data.nave / data.trial_nave)
    } else {
        if !matches!(settings.fit.covariance, Shrinkage::Empirical | Shrinkage::Background) {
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
        is_measured: true,
    })
}

fn recorded(
    job: &Job,
    file: &Recording,
    rows: &[usize],
    sensors: &SensorSpace,
    settings: &Settings,
) -> Result<Noise> {
    let SignalSettings { band, notch, resample, reject, keep_marked, .. } = settings.signal;
    let steps = SignalSettings {
        // Each epoch of noise loses its own mean, as each baseline does.
        baseline: file.is_epoched().then_some([f64::NEG_INFINITY, f64::INFINITY]),
        resample: resample.filter(|&rate| Some(rate) < file.sfreq),
        band,
        notch,
        reject,
        keep_marked,
        ..Default::default()
    };
    let Some(run) = Run::new(job, file, rows.to_vec(), &steps)? else {
        refuse!(
            MissingContent,
            about = file.origin,
            "it holds neither samples nor a covariance",
            ("Give {} a recording of the noise", setting("noise"))
        );
    };
    let suspect = check_noise_channels(job, &run, &steps)?;
    let data = Data::new(
        job,
        &Request { runs: &[run], versus: &[], settings: &steps, trigger_mask: None, suspect: &suspect },
    )?;
    let cleaned = sensors.cleaned(job.compute(), data.window);
    estimated(job, sensors, file, "a noise recording", &[cleaned], settings.fit.covariance)
}

/// As scikit-learn estimates it from the referenced samples; `empirical` divides by n - 1.
fn estimated(
    job: &Job,
    sensors: &SensorSpace,
    file: &Recording,
    source: &str,
    parts: &[Measured],
    method: Shrinkage,
) -> Result<Noise> {
    if parts.iter().flat_map(|part| &part.excerpt.pieces).all(|piece| piece.span.len() < 2) {
        refuse!(
            TooFewSamples,
            about = file.origin,
            "{source} has one sample, too few to estimate the noise",
            "Lengthen it"
        );
    }
    let moments = parts[1..].iter().fold(parts[0].moments.clone(), |all, part| all.merged(&part.moments));
    let empirical = sensors.referenced_covariance(moments.covariance());
    let count = moments.count as f64;
    let channels = empirical.nrows() as f64;
    let biased = &empirical * ((count - 1.0) / count);
    let trace = biased.trace();
    let squares = biased.norm_squared();
    let from_identity = squares - trace * trace / channels;
    let covariance = match method {
        Shrinkage::Empirical | Shrinkage::Background => empirical.clone(),
        Shrinkage::Diagonal => Matrix::from_diagonal(&empirical.diagonal()),
        // Ledoit and Wolf 2004.
        Shrinkage::LedoitWolf => {
            shrunk(biased, (fourth_moment(job, sensors, parts, &moments)? - squares) / count / from_identity)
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
        is_measured: true,
    })
}

/// The mean of |x|^4, with x centred and referenced.
fn fourth_moment(job: &Job, sensors: &SensorSpace, parts: &[Measured], moments: &Moments) -> Result<f64> {
    let mean = sensors.referenced_vector(moments.mean.clone());
    let mut sum = 0.0;
    for part in parts {
        part.excerpt.for_each_block(job, |_, block| {
            sensors.reference_columns(block);
            for sample in block.chunks_exact_mut(mean.len()) {
                kernels::add_scaled(sample, -1.0, mean.as_slice());
                sum += kernels::dot(sample, sample).powi(2);
            }
        })?;
    }
    Ok(sum / moments.count as f64)
}

/// `covariance`, moved by `share` towards the identity of the same trace.
fn shrunk(covariance: Matrix, share: f64) -> Matrix {
    let size = covariance.nrows();
    let share = if share.is_nan() { 1.0 } else { share.clamp(0.0, 1.0) };
    Matrix::identity(size, size) * (share * covariance.trace() / size as f64) + covariance * (1.0 - share)
}
