//! What the data say: over the whole recording, for the rank, and over the window, for the fit and the map.

use crate::sensors::SensorSpace;
use esikit_model::numerics::Vector;
use esikit_model::settings::SignalSettings;
use esikit_model::wording::listed;
use esikit_model::{Job, Matrix, Origin, Recording, Result, message, refuse, setting};
use esikit_signal::{Data, Moments};

/// For each channel. With fewer, the smallest eigenvalues of a covariance are under a fifth of the true ones.
const TRIAL_SAMPLES: usize = 3;

/// A covariance of the channels in use with its mean, in the reference that the recording came in.
#[derive(Clone)]
pub(crate) struct DataCovariance {
    pub matrix: Matrix,
    /// `None` for a covariance that was given.
    pub mean: Option<Vector>,
    pub sample_count: Option<usize>,
}

impl From<&Moments> for DataCovariance {
    fn from(moments: &Moments) -> Self {
        Self {
            matrix: moments.covariance(),
            mean: Some(moments.mean.clone()),
            sample_count: Some(moments.count),
        }
    }
}

/// All are `None` if the recording has neither samples nor `data_cov`.
pub(crate) struct Covariances {
    /// Of all single trials.
    pub whole: Option<DataCovariance>,
    /// Behind the map.
    pub window: Option<DataCovariance>,
    /// What the estimator is given.
    pub fitted: Option<DataCovariance>,
    /// If that is of the single trials behind an average: what brings their power to the level of its noise.
    pub trial_scale: Option<f64>,
}

impl Covariances {
    /// `is_pooled` says that there are more runs than `recording`.
    pub fn new(
        job: &Job,
        recording: &Recording,
        sensors: &SensorSpace,
        data: Option<&Data>,
        settings: &SignalSettings,
        is_pooled: bool,
    ) -> Result<Self> {
        let given = given_data_covariance(job, recording, sensors, settings, is_pooled)?;
        let Some(data) = data else {
            return Ok(Self {
                whole: given.clone(),
                window: given.clone(),
                fitted: given,
                trial_scale: None,
            });
        };
        let fitted =
            data.fitted().into_iter().map(|part| part.moments.clone()).reduce(|all, more| all.merged(&more));
        Ok(Self {
            whole: Some((&data.whole).into()),
            window: Some((&data.window.moments).into()),
            fitted: given.or(fitted.as_ref().map(DataCovariance::from)),
            trial_scale: None,
        })
    }

    /// For a beamformer. In an average little but the response is left, so its filter would cancel that, and the few
    /// samples make the rest of the filter noise.
    pub fn fit_to_single_trials(
        &mut self,
        job: &Job,
        data: &Data,
        origin: &Origin,
        name: &str,
    ) -> Result<()> {
        if self.fitted.as_ref().is_some_and(|fitted| fitted.mean.is_none()) {
            // A covariance that was given is whatever its maker chose.
            return Ok(());
        }
        if data.single_trials.is_empty() {
            if data.trial_nave > 1.0 || data.nave > 1.0 {
                job.warn(message!(
                    UnsuitedEstimator,
                    about = origin,
                    "it is an average, and {name} needs the covariance of the single trials, so its map may be far off",
                    ("Give the epochs with {}, or use dspm, eloreta, champagne or dipole", setting("average"))
                ));
            }
            return Ok(());
        }
        job.note(format_args!(
            "{name} is fitted to the single trials, and applied to their average; {} fits it to the average",
            setting("data_covariance").set_to("average")
        ));
        let moments = Moments::of_excerpts(job, &data.single_trials)?;
        let channels = moments.mean.len();
        if (channels..TRIAL_SAMPLES * channels).contains(&moments.count) {
            job.warn(message!(
                TooFewSamples,
                about = origin,
                ("the single trials have only {} samples for {channels} channels, so {name} may be far off", moments.count),
                ("Widen {}, or use dipole or dspm", setting("window"))
            ));
        }
        let scale = data.trial_scale();
        self.fitted = Some(DataCovariance {
            matrix: moments.covariance() * scale,
            mean: Some(moments.mean * scale.sqrt()),
            sample_count: Some(moments.count),
        });
        self.trial_scale = Some(scale);
        Ok(())
    }
}

/// The recording's `data_cov`, unless it would ignore a window, a filter or a run that is asked for now.
fn given_data_covariance(
    job: &Job,
    recording: &Recording,
    sensors: &SensorSpace,
    settings: &SignalSettings,
    is_pooled: bool,
) -> Result<Option<DataCovariance>> {
    let Some(given) = &recording.data_cov else { return Ok(None) };
    // A baseline changes only the mean, which a covariance lacks.
    if is_pooled || *settings != (SignalSettings { baseline: settings.baseline, ..Default::default() }) {
        job.note(format_args!(
            "{}: its data_cov is not used; the data covariance is that of the samples that were asked for",
            recording.origin
        ));
        return Ok(None);
    }
    let matrix = given_covariance(recording, "data_cov", &given.matrix, sensors.used())?;
    Ok(Some(DataCovariance { matrix, mean: None, sample_count: given.sample_count }))
}

/// The part of a recording's covariance `matrix`, called `name`, for the channels `rows`, in volts squared.
pub(crate) fn given_covariance(
    recording: &Recording,
    name: &str,
    matrix: &Matrix,
    rows: &[usize],
) -> Result<Matrix> {
    let volts = Vec::from_iter(rows.iter().map(|&row| recording.channels[row].unit.volts()));
    let part =
        Matrix::from_fn(rows.len(), rows.len(), |i, j| matrix[(rows[i], rows[j])] * (volts[i] * volts[j]));
    let faults = |index: usize| {
        part.row(index).iter().chain(&part.column(index)).filter(|value| !value.is_finite()).count()
    };
    let most = (0..rows.len()).map(faults).max().unwrap_or(0);
    if most > 0 {
        let worst = (0..rows.len()).filter(|&index| faults(index) == most);
        refuse!(
            NotFinite,
            about = recording.origin,
            (
                "{name} holds NaN or infinity for channel {}",
                listed(worst.map(|index| &recording.channels[rows[index]]))
            ),
            ("Leave it out with {}, or repair it", setting("bads"))
        );
    }
    if (&part - part.transpose()).amax() > 1e-4 * part.amax() || part.diagonal().min() < -1e-6 * part.amax() {
        refuse!(
            BadCovariance,
            about = recording.origin,
            "{name} is not symmetric with a positive diagonal, so it is no covariance",
            "Compute it again"
        );
    }
    Ok((&part + part.transpose()) / 2.0)
}
