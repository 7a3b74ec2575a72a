//! From a recording to the data that are solved: pick, band-pass, cut, subtract the baseline, average.

use super::band::{self, BandPassed, Padding};
use super::events::{cuts, joints};
use super::steps::{Baselined, Epochs, Picked, average};
use super::{Samples, TimeAxis};
use crate::{Job, Record, Recording, Result, Settings, refuse};
use std::ops::Range;
use std::sync::Arc;

/// The data that are solved, in volts and in the reference that they came in.
pub(crate) struct Data {
    pub samples: Arc<dyn Samples>,
    /// The single trials, if `samples` is their average.
    pub trials: Option<Arc<dyn Samples>>,
    pub epoched: bool,
    pub axis: TimeAxis,
    pub window: Range<usize>,
    pub baseline: Option<Range<usize>>,
    pub contrast: Option<Range<usize>>,
}

fn whole_axis(recording: &Recording, samples: &dyn Samples) -> TimeAxis {
    TimeAxis { tmin: recording.tmin, sfreq: recording.sfreq.unwrap_or(1.0), length: samples.shape()[2] }
}

/// The epochs, and the samples in each, that [`Data::new`] would give. Reads no samples.
pub(crate) fn processed_shape(recording: &Recording, settings: &Settings) -> Result<Option<[usize; 2]>> {
    let Some(samples) = &recording.samples else { return Ok(None) };
    let [epochs, _, length] = samples.shape();
    let cuts = cuts(recording, epochs, whole_axis(recording, &**samples), settings)
        .map_err(|error| error.about(&recording.origin))?;
    let [epochs, length] = cuts.map_or([epochs, length], |cuts| [cuts.starts.len(), cuts.axis.length]);
    Ok(Some([if settings.average { 1 } else { epochs }, length]))
}

fn refuse_settings_that_need_samples(recording: &Recording, settings: &Settings) -> Result<()> {
    let given = [
        ("window", settings.window.is_some()),
        ("baseline", settings.baseline.is_some()),
        ("band", settings.band.is_some()),
        ("event", settings.event.is_some() || settings.epoch.is_some()),
        ("average", settings.average),
        ("contrast", settings.contrast.is_some()),
    ];
    match given.iter().find(|(_, given)| *given) {
        Some((name, _)) => refuse!(
            "{}: --{name} needs samples, and it holds only a covariance. Leave the flag out",
            recording.origin
        ),
        None => Ok(()),
    }
}

impl Data {
    /// The recording's `channels`, processed; `None` if it has no samples.
    pub fn new(
        job: &Job,
        recording: &Recording,
        channels: &[usize],
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let Some(source) = recording.samples.clone() else {
            return refuse_settings_that_need_samples(recording, settings).map(|()| None);
        };
        let about = |error: crate::Error| error.about(&recording.origin);
        let (mut axis, mut epoched, epochs) =
            (whole_axis(recording, &*source), recording.epoched, source.shape()[0]);
        epoched |= epochs > 1;
        let described = Recording {
            unit: recording.unit,
            sfreq: recording.sfreq,
            tmin: recording.tmin,
            epoched,
            ..Recording::new(recording.origin.clone(), recording.channels.clone())
        };
        let mut samples: Arc<dyn Samples> =
            Arc::new(Picked { recording: described, source, channels: channels.to_vec() });
        if let Some(band) = settings.band {
            let taps = band::design(band, axis.sfreq).map_err(about)?;
            if taps.len() > axis.length {
                job.warn(format!(
                    "{}: the filter for --band takes {} samples, and the signal has only {}, so it will be \
                     distorted. Filter the continuous recording, or raise the band's low end",
                    recording.origin,
                    taps.len(),
                    axis.length
                ));
            }
            let breaks = joints(recording, axis).len();
            if breaks > 0 {
                job.warn(format!(
                    "{}: --band filters across its {breaks} breaks, and a jump at one rings for {:.2} s on \
                     each side. If that matters, filter in your toolbox",
                    recording.origin,
                    taps.len() as f64 / (2.0 * axis.sfreq)
                ));
            }
            let padding = if epoched || recording.nave > 1.0 { Padding::Held } else { Padding::Reflected };
            samples = Arc::new(BandPassed::new(samples, taps, padding));
        }
        if let Some(cuts) = cuts(recording, epochs, axis, settings).map_err(about)? {
            job.note(format!("cut {} epochs", cuts.starts.len()));
            if cuts.dropped > 0 {
                job.warn(format!(
                    "{}: {} events lie too near its ends for a whole epoch, and are left out",
                    recording.origin, cuts.dropped
                ));
            }
            if cuts.broken > 0 {
                job.warn(format!(
                    "{}: {} epochs span a break in the recording, and are left out",
                    recording.origin, cuts.broken
                ));
            }
            (axis, epoched) = (cuts.axis, true);
            samples = Arc::new(Epochs { source: samples, starts: cuts.starts, length: axis.length });
        }
        let span = |flag, interval: Option<_>| {
            interval.map(|interval| axis.span(flag, interval)).transpose().map_err(about)
        };
        let window = span("--window", settings.window)?.unwrap_or(0..axis.length);
        let (baseline, contrast) =
            (span("--baseline", settings.baseline)?, span("--contrast", settings.contrast)?);
        if let Some(baseline) = &baseline {
            samples = Arc::new(Baselined::new(job, samples, baseline.clone())?);
        }
        let mut trials = None;
        if settings.average {
            if !epoched {
                refuse!(
                    "{}: --average needs epochs, and it has none. Cut them with --event and --epoch",
                    recording.origin
                );
            }
            let mean = Arc::new(average(job, &*samples)?);
            (trials, epoched) = (Some(std::mem::replace(&mut samples, mean)), false);
        }
        Ok(Some(Self { samples, trials, epoched, axis, window, baseline, contrast }))
    }

    /// How many epochs were averaged here.
    pub fn averaged(&self) -> usize {
        self.trials.as_ref().map_or(1, |trials| trials.shape()[0])
    }

    /// The samples that a fit sees: the window, and the one that it is contrasted with.
    pub fn fitted_spans(&self) -> Vec<Range<usize>> {
        self.contrast.iter().chain([&self.window]).cloned().collect()
    }

    /// Writes the time axis and the processing into a result's record.
    pub fn describe(data: Option<&Self>, recording: &Recording, settings: &Settings, record: &mut Record) {
        let interval = |span: fn(&Self) -> Option<&Range<usize>>| {
            data.and_then(|data| Some(data.axis.interval(span(data)?)))
        };
        record.window = interval(|data| Some(&data.window));
        record.baseline = interval(|data| data.baseline.as_ref());
        record.contrast = interval(|data| data.contrast.as_ref());
        record.sfreq = recording.sfreq;
        (record.tmin, record.sample_count) = data.map_or((0.0, 0), |data| (data.axis.tmin, data.axis.length));
        record.epoch_count = data.filter(|data| data.epoched).map(|data| data.samples.shape()[0]);
        record.nave = recording.nave * data.map_or(1, Self::averaged) as f64;
        record.band = settings
            .band
            .zip(recording.sfreq)
            .map(|([low, high], sfreq)| [low.max(0.0), high.min(sfreq / 2.0)]);
        record.event = settings.event.clone();
    }
}
