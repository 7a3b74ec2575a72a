//! What the data say: over the whole recording, for the rank, and over the window, for the fit and the map.

use crate::sensors::SensorSpace;
use esikit_model::numerics::Vector;
use esikit_model::settings::SignalSettings;
use esikit_model::wording::listed;
use esikit_model::{Job, Matrix, Recording, Result, refuse, setting};
use esikit_signal::{Data, Moments, Thinned};
use std::ops::Range;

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
#[derive(Default)]
pub(crate) struct Covariances {
    /// Of all single trials.
    pub whole: Option<DataCovariance>,
    /// Behind the map.
    pub window: Option<DataCovariance>,
    pub contrast: Option<DataCovariance>,
    /// What the estimator is given.
    pub fitted: Option<DataCovariance>,
    /// A copy of the samples for drawing, which is made in the same pass.
    pub thinned: Option<Thinned>,
}

impl Covariances {
    pub fn new(
        job: &Job,
        recording: &Recording,
        sensors: &SensorSpace,
        data: Option<&Data>,
        settings: &SignalSettings,
    ) -> Result<Self> {
        let given = given_data_covariance(job, recording, sensors, settings)?;
        let Some(data) = data else {
            return Ok(Self {
                whole: given.clone(),
                window: given.clone(),
                fitted: given,
                ..Self::default()
            });
        };
        let all = 0..data.axis.length;
        let (whole, thinned) = Moments::with_thinned(job, &*data.samples, all.clone())?;
        let over = |span: &Range<usize>| {
            if *span == all { Ok(whole.clone()) } else { Moments::of(job, &*data.samples, span.clone()) }
        };
        let window = over(&data.window)?;
        let contrast = data.contrast.as_ref().map(over).transpose()?;
        let both = contrast.iter().fold(window.clone(), Moments::merged);
        let trials =
            data.trials.as_ref().map(|trials| Moments::of(job, &**trials, all.clone())).transpose()?;
        Ok(Self {
            whole: Some(trials.as_ref().unwrap_or(&whole).into()),
            window: Some((&window).into()),
            contrast: contrast.as_ref().map(DataCovariance::from),
            fitted: given.or(Some((&both).into())),
            thinned: Some(thinned),
        })
    }
}

/// The recording's `data_cov`, unless it would ignore a window or a filter that is asked for now.
fn given_data_covariance(
    job: &Job,
    recording: &Recording,
    sensors: &SensorSpace,
    settings: &SignalSettings,
) -> Result<Option<DataCovariance>> {
    let Some(given) = &recording.data_cov else { return Ok(None) };
    // A baseline changes only the mean, which a covariance lacks.
    if *settings != (SignalSettings { baseline: settings.baseline, ..Default::default() }) {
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
