//! What the data say: over the whole recording, for the rank, and over the window, for the fit and the map.

use super::reference::given_covariance;
use crate::signal::{Data, Moments, Thinned};
use crate::{Job, Matrix, Recording, Result, Settings, numerics::Vector};

/// A covariance with its mean, in the reference that the recording came in.
#[derive(Clone)]
pub(crate) struct Spread {
    pub covariance: Matrix,
    /// `None` for a covariance that was given.
    pub mean: Option<Vector>,
    pub sample_count: Option<usize>,
}

impl From<&Moments> for Spread {
    fn from(moments: &Moments) -> Self {
        Self {
            covariance: moments.covariance(),
            mean: Some(moments.mean.clone()),
            sample_count: Some(moments.count),
        }
    }
}

/// All are `None` if the recording has neither samples nor `data_cov`.
#[derive(Default)]
pub(crate) struct Statistics {
    /// Of all single trials.
    pub whole: Option<Spread>,
    /// Behind the map.
    pub window: Option<Spread>,
    pub contrast: Option<Spread>,
    /// What the estimator is given.
    pub fitted: Option<Spread>,
    pub thinned: Option<Thinned>,
}

impl Statistics {
    pub fn new(
        job: &Job,
        recording: &Recording,
        used: &[usize],
        data: Option<&Data>,
        settings: &Settings,
    ) -> Result<Self> {
        // A covariance in the file knows nothing of a window or a filter that is asked for now.
        let reshaped = settings.window.or(settings.contrast).or(settings.band).or(settings.epoch).is_some()
            || settings.average;
        let given = match &recording.data_cov {
            Some(_) if reshaped => {
                job.note(format!(
                    "{}: its data_cov is not used; the data covariance is that of the samples that were \
                     asked for",
                    recording.origin
                ));
                None
            }
            Some(given) => {
                let covariance = given_covariance(recording, "data_cov", &given.matrix, used)?;
                Some(Spread { covariance, mean: None, sample_count: given.sample_count })
            }
            None => None,
        };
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
        let over = |span: &std::ops::Range<usize>| {
            if *span == all { Ok(whole.clone()) } else { Moments::of(job, &*data.samples, span.clone()) }
        };
        let (window, contrast) = (over(&data.window)?, data.contrast.as_ref().map(over).transpose()?);
        let both = contrast.iter().fold(window.clone(), Moments::merged);
        let trials =
            data.trials.as_ref().map(|trials| Moments::of(job, &**trials, all.clone())).transpose()?;
        Ok(Self {
            whole: Some(trials.as_ref().unwrap_or(&whole).into()),
            window: Some((&window).into()),
            contrast: contrast.as_ref().map(Spread::from),
            fitted: given.or(Some((&both).into())),
            thinned: Some(thinned),
        })
    }
}
