//! The steps of preparing, in their order.

use super::background::Background;
use super::noise::{Noise, noise};
use super::requests::{OnRequest, window_epochs};
use super::spectrum::Spectrum;
use super::whitening::Whitening;
use super::{caps, further, leadfield, rank};
use crate::covariances::{Covariances, DataCovariance};
use crate::inputs::Inputs;
use crate::runs::Runs;
use crate::sensors::SensorSpace;
use crate::suspect;
use esikit_model::numerics::Vector;
use esikit_model::samples::block_length;
use esikit_model::settings::{Orientation, Shrinkage, Trials};
use esikit_model::{
    Geometry, Head, Job, Kept, Matrix, Origin, Recording, Result, Settings, message, refuse, setting,
};
use esikit_runtime::{Call, Estimator, Expected, OptionFile, OptionValue, Problem};
use esikit_signal::{Comparison, Data};
use std::sync::{Arc, OnceLock};

/// A problem, and all that is needed to make a result of its solution.
pub(crate) struct Prepared {
    pub problem: Problem,
    pub sensors: SensorSpace,
    pub data: Option<Data>,
    pub covariances: Covariances,
    pub geometry: Arc<Geometry>,
    /// Where the noise came from, in words.
    pub noise: String,
    /// The eigenvalues of the whole recording's covariance, and of the noise's.
    pub data_spectrum: Option<Vector>,
    pub noise_spectrum: Option<Vector>,
}

/// The data, with their covariances and the noise: all that takes a pass over samples.
struct Measured {
    data: Option<Data>,
    is_screened: bool,
    covariances: Covariances,
    noise: Option<Noise>,
}

/// What follows from those.
struct Analysed {
    measured: Measured,
    data_spectrum: Option<Spectrum>,
    noise_spectrum: Option<Spectrum>,
    whitening: Whitening,
}

pub(crate) fn prepare(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
) -> Result<Prepared> {
    let Inputs { head, recording, .. } = inputs;
    let geometry = geometry(head, settings)?;
    let components = components(head, settings)?;

    job.stage("reading")?;
    let (sensors, runs) = SensorSpace::of_inputs(job, inputs, settings)?;
    let measure = || measure(job, estimator, inputs, settings, &sensors, &runs);
    // A long recording is read on all threads. A short one keeps one thread busy, as the decompositions do, so the
    // lead field is made meanwhile.
    let is_long = inputs.recordings().any(|(_, recording)| is_long(recording));
    let measured = is_long.then(measure).transpose()?;

    job.stage("preparing")?;
    // Further heads are checked against all of the main one.
    let is_kept = !estimator.takes_blocks || !inputs.further_heads.is_empty();
    let (main, analysed) = leadfield::converted_beside(job, head, &sensors, components, is_kept, || {
        analyse(job, estimator, &recording.origin, settings, &sensors, measured.map_or_else(measure, Ok)?)
    })?;
    let Analysed {
        measured: Measured { data, covariances, noise, .. },
        data_spectrum,
        noise_spectrum,
        whitening,
    } = analysed?;
    suspect::check_head(job, head, &main.gains);
    // Positions that a setting gives are every run's.
    for run in inputs.runs().into_iter().take(if settings.fit.electrodes.is_some() { 1 } else { usize::MAX })
    {
        caps::check_same(job, head, run, sensors.names());
    }
    let mut heads = vec![main.space];
    for head in &inputs.further_heads {
        heads.push(further::further_head(job, head, &sensors, &heads[0], geometry.frame)?);
    }

    let fitted = covariances.fitted.as_ref();
    let (covariance, mean) = whitened(job, &sensors, &whitening.whitener, fitted);
    let problem = Problem {
        heads,
        channels: sensors.names().to_vec(),
        covariance,
        mean,
        sample_count: fitted.and_then(|fitted| fitted.sample_count),
        whitener: whitening.whitener,
        noise_covariance: whitening.noise_covariance,
        noise_known: noise.is_some(),
        sampling_rate: data.as_ref().map(|data| data.axis.sfreq).or(recording.sfreq),
        seed: settings.fit.seed,
    };
    Ok(Prepared {
        problem,
        sensors,
        data,
        covariances,
        geometry,
        noise: noise.map_or("white, assumed".into(), |noise| noise.source),
        data_spectrum: data_spectrum.map(|spectrum| spectrum.eigen.values),
        noise_spectrum: noise_spectrum.map(|spectrum| spectrum.eigen.values),
    })
}

impl Prepared {
    /// Lends `run` a call of `estimator` on this problem, and what its solution must agree with.
    pub fn with_call<T>(
        &self,
        estimator: &Estimator,
        inputs: &Inputs,
        values: &[OptionValue],
        files: &[OptionFile],
        recalled: Kept,
        run: impl FnOnce(&Call, &Expected) -> T,
    ) -> T {
        let data = self.data.as_ref();
        let responder = OnRequest {
            inputs,
            sensors: &self.sensors,
            data,
            problem: &self.problem,
            trial_scale: self.covariances.trial_scale,
            blocks: OnceLock::new(),
            model: OnceLock::new(),
            head_rows: OnceLock::new(),
        };
        let expected = Expected {
            samples: data.map(|data| [data.samples.shape()[0], data.axis.length]),
            window: data.map(|data| window_epochs(data).1),
            // A kernel that ends in the whitener is blind to the reference already. This makes any other so.
            conform: &|filters| self.sensors.reference_columns(filters),
        };
        run(
            &Call { estimator, problem: &self.problem, values, files, responder: &responder, recalled },
            &expected,
        )
    }
}

fn is_long(recording: &Recording) -> bool {
    let [epochs, channels, length] = recording.samples.as_ref().map_or([0; 3], |samples| samples.shape());
    epochs * length > block_length(channels)
}

fn measure(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
    sensors: &SensorSpace,
    runs: &Runs,
) -> Result<Measured> {
    let mut data = runs.data(job, settings)?;
    if let Some(data) = data.as_mut().filter(|_| estimator.subset && !estimator.ignores_data) {
        // Fitted to both averages, it would pick the sources that they share.
        data.fit_to_difference();
        if matches!(data.comparison, Comparison::Contrast(_) | Comparison::Versus(_)) {
            job.note(format_args!(
                "{} picks the strongest sources of both sides together, and a change elsewhere is not seen",
                estimator.name
            ));
        }
    }
    let is_pooled = inputs.runs().len() > 1;
    let mut covariances =
        Covariances::new(job, &inputs.recording, sensors, data.as_ref(), &settings.signal, is_pooled)?;
    let wants_trials = estimator.wants_single_trials && settings.fit.data_covariance == Trials::Single;
    if let Some(data) = data.as_ref().filter(|_| wants_trials) {
        covariances.fit_to_single_trials(job, data, &inputs.recording.origin, &estimator.name)?;
    }
    let band =
        settings.signal.band.zip(data.as_ref()).map(|(band, data)| band.map(|end| end / data.axis.sfreq));
    check_fitted(
        job,
        estimator,
        &inputs.recording.origin,
        band,
        covariances.fitted.as_ref(),
        sensors.count(),
    )?;
    let mut noise = noise(job, inputs, sensors, data.as_ref(), settings)?;
    if settings.fit.covariance == Shrinkage::Background {
        let model = Background::new(job, &inputs.head, sensors, components(&inputs.head, settings)?)?;
        noise =
            Some(model.noise(job, noise, &inputs.recording, data.as_ref(), covariances.whole.as_ref())?);
    }
    Ok(Measured { data, is_screened: runs.are_screened(), covariances, noise })
}

fn analyse(
    job: &Job,
    estimator: &Estimator,
    origin: &Origin,
    settings: &Settings,
    sensors: &SensorSpace,
    measured: Measured,
) -> Result<Analysed> {
    let noise = measured.noise.as_ref();
    let mut data_spectrum = None;
    if let Some(whole) = measured.covariances.whole.as_ref().filter(|whole| whole.sample_count != Some(1)) {
        let referenced = sensors.referenced_covariance(whole.matrix.clone());
        suspect::check_data(job, origin, sensors.names(), &whole.matrix, &referenced, measured.is_screened);
        if let Some(mean) = &whole.mean {
            suspect::check_offsets(job, origin, &sensors.referenced_vector(mean.clone()), &referenced);
        }
        if let Some(noise) = noise {
            suspect::check_noise_level(job, origin, &referenced, &noise.empirical);
        }
        let subject = format!("{origin}: the recording");
        data_spectrum =
            Some(Spectrum::new(job.compute(), sensors, subject, &referenced, whole.sample_count)?);
    }
    let mut noise_spectrum = None;
    if let Some(noise) = noise {
        let subject = format!("{}: the noise covariance", noise.origin);
        noise_spectrum =
            Some(Spectrum::new(job.compute(), sensors, subject, &noise.empirical, noise.sample_count)?);
    }
    let subspace = rank::subspace(
        job,
        origin,
        sensors,
        data_spectrum.as_ref(),
        noise_spectrum.as_ref().filter(|_| noise.is_some_and(|noise| noise.is_measured)),
        settings.fit.rank,
        (!estimator.ignores_data).then_some(&estimator.name),
    )?;
    let whitening = Whitening::new(job, &subspace, noise.zip(noise_spectrum.as_ref()), estimator.whitened)?;
    Ok(Analysed { measured, data_spectrum, noise_spectrum, whitening })
}

/// The covariance and the mean that an estimator sees. Both are zero where there are no data.
fn whitened(
    job: &Job,
    sensors: &SensorSpace,
    whitener: &Matrix,
    fitted: Option<&DataCovariance>,
) -> (Matrix, Vector) {
    let rank = whitener.nrows();
    let Some(fitted) = fitted else { return (Matrix::zeros(rank, rank), Vector::zeros(rank)) };
    let covariance = job.compute().sandwich(whitener, &sensors.referenced_covariance(fitted.matrix.clone()));
    (covariance, fitted.mean.as_ref().map_or(Vector::zeros(rank), |mean| whitener * mean))
}

fn geometry(head: &Head, settings: &Settings) -> Result<Arc<Geometry>> {
    match (head.geometry.frame, settings.fit.frame) {
        (None, Some(frame)) => {
            Ok(Arc::new(Geometry { frame: Some(frame), ..Geometry::clone(&head.geometry) }))
        }
        // A standard space knows its axes, so there the setting is about the electrodes that were fitted to it.
        (Some(own), Some(frame)) if own != frame && head.geometry.space.is_none() => {
            refuse!(
                BadSetting,
                about = head.origin,
                ("it says that its frame is {}, not {}", own.name(), frame.name()),
                ("Leave out {}, or correct the file", setting("frame"))
            )
        }
        _ => Ok(head.geometry.clone()),
    }
}

fn components(head: &Head, settings: &Settings) -> Result<usize> {
    match settings.fit.orientation {
        Some(Orientation::Free) if head.components() == 1 => {
            refuse!(
                BadSetting,
                about = head.origin,
                "free orientation needs three components for each source, and it has one",
                ("Use {}", setting("orientation").set_to("fixed"))
            )
        }
        Some(Orientation::Fixed) => Ok(1),
        _ => Ok(head.components()),
    }
}

/// `band` is in cycles a sample.
fn check_fitted(
    job: &Job,
    estimator: &Estimator,
    origin: &Origin,
    band: Option<[f64; 2]>,
    fitted: Option<&DataCovariance>,
    channels: usize,
) -> Result<()> {
    let name = &estimator.name;
    match fitted.map(|fitted| fitted.sample_count) {
        _ if estimator.ignores_data => {}
        None => refuse!(
            MissingContent,
            about = origin,
            "it holds neither samples nor data_cov, and {name} is fitted to the data",
            "Give a recording with one of them"
        ),
        Some(Some(1)) if !estimator.takes_one_sample => refuse!(
            TooFewSamples,
            about = origin,
            "the window holds one sample, and {name} needs a data covariance",
            ("Widen {}", setting("window"))
        ),
        // An estimator that picks a few sources need not invert the covariance, and one that does says so itself.
        Some(Some(_)) if estimator.subset || estimator.takes_one_sample => {}
        Some(Some(count)) if count < channels => job.warn(message!(
            TooFewSamples,
            about = origin,
            "the data covariance comes from fewer samples ({count}) than channels ({channels}), so {name} \
             rests on its regularisation",
            ("Widen {}", setting("window"))
        )),
        Some(Some(count)) => {
            if let Some(band) = band {
                suspect::check_band(job, origin, count, band, channels);
            }
        }
        Some(None) => {}
    }
    Ok(())
}
