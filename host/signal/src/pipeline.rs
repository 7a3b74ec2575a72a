//! From a recording to the data that are solved: pick, band-pass, cut, subtract the baseline, average.

use crate::band;
use crate::band::{BandPassed, Padding};
use crate::events::{Cuts, breaks, cuts};
use crate::steps::{Baselined, Epochs, Picked, average};
use crate::time::TimeAxis;
use esikit_model::settings::{Group, Interval, SignalSettings};
use esikit_model::{Epoch, Error, Job, Origin, Record, Recording, Result, Samples, message, refuse, setting};
use std::ops::Range;
use std::sync::Arc;

/// The data that are solved, in volts and in the reference that they came in.
pub struct Data {
    pub samples: Arc<dyn Samples>,
    /// The single trials, if `samples` is their average.
    pub trials: Option<Arc<dyn Samples>>,
    /// One row for each single trial; empty for continuous data.
    pub epochs: Vec<Epoch>,
    pub axis: TimeAxis,
    pub window: Range<usize>,
    pub baseline: Option<Range<usize>>,
    pub contrast: Option<Range<usize>>,
}

fn whole_axis(recording: &Recording, samples: &dyn Samples) -> TimeAxis {
    TimeAxis { tmin: recording.tmin, sfreq: recording.sfreq.unwrap_or(1.0), length: samples.shape()[2] }
}

/// The epochs, and the samples in each, that [`Data::new`] would give. Reads no samples.
pub fn processed_shape(recording: &Recording, settings: &SignalSettings) -> Result<Option<[usize; 2]>> {
    let Some(samples) = &recording.samples else { return Ok(None) };
    let [epochs, _, length] = samples.shape();
    let cuts = cuts(recording, whole_axis(recording, &**samples), settings)
        .map_err(|error| error.about(&recording.origin))?;
    let [epochs, length] = cuts.map_or([epochs, length], |cuts| [cuts.starts.len(), cuts.axis.length]);
    Ok(Some([if settings.average { 1 } else { epochs }, length]))
}

fn band_passed(
    job: &Job,
    recording: &Recording,
    samples: Arc<dyn Samples>,
    band: Interval,
) -> Result<Arc<dyn Samples>> {
    let axis = whole_axis(recording, &*samples);
    let taps = band::design(band, axis.sfreq).map_err(|error| error.about(&recording.origin))?;
    if taps.len() > axis.length {
        job.warn(message!(
            FilterDistortion,
            about = recording.origin,
            (
                "the filter for {} takes {} samples, and the signal has only {}, so it will be distorted",
                setting("band"),
                taps.len(),
                axis.length
            ),
            "Filter the continuous recording, or raise the band's low end"
        ));
    }
    let breaks = breaks(recording, axis).len();
    if breaks > 0 {
        job.warn(message!(
            FilterDistortion,
            about = recording.origin,
            (
                "{} filters across its {breaks} breaks, and a jump at one rings for {:.2} s on each side",
                setting("band"),
                taps.len() as f64 / (2.0 * axis.sfreq)
            ),
            "If that matters, filter in your toolbox"
        ));
    }
    let is_continuous = !recording.is_epoched() && recording.nave <= 1.0;
    let padding = if is_continuous { Padding::Reflected } else { Padding::Held };
    Ok(Arc::new(BandPassed::new(samples, taps, padding)))
}

fn report_cuts(job: &Job, origin: &Origin, cuts: &Cuts) {
    job.note(format_args!("cut {} epochs", cuts.starts.len()));
    if cuts.outside > 0 {
        job.warn(message!(
            DroppedEpochs,
            about = origin,
            ("{} events lie too near its ends for a whole epoch, and are left out", cuts.outside)
        ));
    }
    if cuts.broken > 0 {
        job.warn(message!(
            DroppedEpochs,
            about = origin,
            ("{} epochs span a break in the recording, and are left out", cuts.broken)
        ));
    }
}

impl Data {
    /// The recording's `channels`, processed; `None` if it has no samples.
    pub fn new(
        job: &Job,
        recording: &Recording,
        channels: &[usize],
        settings: &SignalSettings,
    ) -> Result<Option<Self>> {
        let origin = &recording.origin;
        let about = |error: Error| error.about(origin);
        let Some(source) = recording.samples.clone() else {
            if let Some(name) = settings.given().first() {
                refuse!(
                    BadSetting,
                    about = origin,
                    ("{} needs samples, and it holds only a covariance", setting(name)),
                    "Leave it out"
                );
            }
            return Ok(None);
        };
        let mut axis = whole_axis(recording, &*source);
        let mut epochs = recording.epochs.clone();
        let mut samples: Arc<dyn Samples> = Arc::new(Picked::new(recording, source, axis, channels));
        if let Some(band) = settings.band {
            samples = band_passed(job, recording, samples, band)?;
        }
        if let Some(cuts) = cuts(recording, axis, settings).map_err(about)? {
            report_cuts(job, origin, &cuts);
            axis = cuts.axis;
            epochs = cuts.table;
            samples = Arc::new(Epochs { source: samples, starts: cuts.starts, length: axis.length });
        }
        let span = |name, interval: Option<Interval>| {
            interval.map(|interval| axis.span(name, interval)).transpose().map_err(about)
        };
        let window = span("window", settings.window)?.unwrap_or(0..axis.length);
        let baseline = span("baseline", settings.baseline)?;
        let contrast = span("contrast", settings.contrast)?;
        if let Some(baseline) = &baseline {
            samples = Arc::new(Baselined::new(job, samples, baseline.clone())?);
        }
        let mut trials = None;
        if settings.average {
            if epochs.is_empty() {
                refuse!(
                    BadSetting,
                    about = origin,
                    ("{} needs epochs, and it has none", setting("average")),
                    ("Cut them with {} and {}", setting("event"), setting("epoch"))
                );
            }
            trials = Some(samples.clone());
            samples = Arc::new(average(job, &*samples)?);
        }
        Ok(Some(Self { samples, trials, epochs, axis, window, baseline, contrast }))
    }

    /// How many epochs were averaged here.
    pub fn averaged(&self) -> usize {
        if self.trials.is_some() { self.epochs.len() } else { 1 }
    }

    /// The samples that a fit sees: the window, and the one that it is contrasted with.
    pub fn fitted_spans(&self) -> Vec<Range<usize>> {
        self.contrast.iter().chain([&self.window]).cloned().collect()
    }

    /// Writes the time axis and the processing into a result's record.
    pub fn describe(
        data: Option<&Self>,
        recording: &Recording,
        settings: &SignalSettings,
        record: &mut Record,
    ) {
        let interval = |span: fn(&Self) -> Option<&Range<usize>>| {
            data.and_then(|data| Some(data.axis.interval(span(data)?)))
        };
        record.window = interval(|data| Some(&data.window));
        record.baseline = interval(|data| data.baseline.as_ref());
        record.contrast = interval(|data| data.contrast.as_ref());
        record.sfreq = recording.sfreq;
        record.tmin = data.map_or(0.0, |data| data.axis.tmin);
        record.sample_count = data.map_or(0, |data| data.axis.length);
        let has_epoch_axis = |data: &&Self| !data.epochs.is_empty() && data.trials.is_none();
        record.epoch_count = data.filter(has_epoch_axis).map(|data| data.epochs.len());
        record.nave = recording.nave * data.map_or(1, Self::averaged) as f64;
        record.band = settings
            .band
            .zip(recording.sfreq)
            .map(|([low, high], sfreq)| [low.max(0.0), high.min(sfreq / 2.0)]);
        record.event = settings.event.clone();
    }
}
