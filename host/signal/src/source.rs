//! A run after its filters and its change of rate: what epochs are cut from.

use crate::cache::Cache;
use crate::filter::{Filtered, Padding};
use crate::hum::WithoutHum;
use crate::resample::Resampled;
use crate::run::Run;
use crate::taps;
use crate::timeline::Timeline;
use esikit_model::settings::SignalSettings;
use esikit_model::{Job, Recording, Result, Samples, message, refuse, setting};
use std::sync::Arc;

pub(crate) struct Source<'a> {
    pub recording: &'a Recording,
    /// Counted as on `timeline`.
    pub samples: Arc<dyn Samples>,
    pub timeline: Arc<Timeline>,
    /// The samples to each side over which its filters spread a pop.
    pub reach: usize,
    /// Of all its filters in series, at the recording's own rate.
    pub taps: Option<Vec<f64>>,
}

/// The rate that `settings` lower `sfreq` to, if they do.
pub(crate) fn lowered_rate(sfreq: f64, settings: &SignalSettings) -> Result<Option<f64>> {
    let Some(rate) = settings.resample else { return Ok(None) };
    let asked = setting("resample").set_to(rate);
    if rate > sfreq * (1.0 + 1e-6) {
        refuse!(BadSetting, "{asked} is above its own rate, {sfreq} Hz", "Give a lower one, or leave it out");
    }
    if rate >= sfreq * (1.0 - 1e-6) {
        return Ok(None);
    }
    let highest = settings.band.map_or(0.0, |[low, high]| if high.is_finite() { high } else { low });
    if highest > taps::PASSED * rate {
        refuse!(
            BadSetting,
            ("{asked} cannot hold {highest} Hz, which {} passes", setting("band")),
            ("Give {} Hz or more", highest / taps::PASSED)
        );
    }
    Ok(Some(rate))
}

impl<'a> Source<'a> {
    /// No two runs that share a `cache` have the same `number`.
    pub fn new(
        job: &Job,
        run: &Run<'a>,
        number: usize,
        settings: &SignalSettings,
        cache: &Arc<Cache>,
    ) -> Result<Self> {
        let recording = run.recording;
        let timeline = run.timeline.clone();
        let sfreq = timeline.axis.sfreq;
        let length = timeline.axis.length;
        let rate = lowered_rate(sfreq, settings)?;
        let is_filtered = settings.band.is_some() || settings.notch.is_some() || rate.is_some();
        let mut samples: Arc<dyn Samples> = Arc::new(run.picked(is_filtered));
        let mut filters = Vec::new();
        if let Some(band) = settings.band {
            let taps = taps::band_pass(band, sfreq)?;
            check_length(job, recording, taps.len(), length);
            filters.push(taps);
        }
        if let Some(frequency) = settings.notch {
            let harmonics = taps::harmonics(frequency, sfreq)?;
            if length < taps::notch_length(sfreq) {
                samples = Arc::new(WithoutHum::new(
                    samples,
                    length,
                    harmonics.iter().map(|harmonic| harmonic / sfreq),
                ));
            } else {
                filters.push(taps::notch(&harmonics, sfreq)?);
            }
        }
        if let Some(rate) = rate {
            // A band's filter has stopped by a quarter, or 2 Hz, above its end.
            let stops_in_time =
                settings.band.is_some_and(|[_, high]| (1.25 * high).max(high + 2.0) <= taps::OCCUPIED * rate);
            if !stops_in_time {
                filters.push(taps::anti_alias(rate, sfreq)?);
            }
        }
        let taps = filters.into_iter().reduce(taps::in_series);
        let mut reach = 0;
        if let Some(taps) = &taps {
            let is_continuous = !recording.is_epoched() && recording.nave <= 1.0;
            let padding = if is_continuous { Padding::Reflected } else { Padding::Held };
            samples = Arc::new(Filtered::new(
                samples,
                timeline.clone(),
                taps.clone(),
                padding,
                cache.clone(),
                number,
            ));
            reach = taps::reach(taps);
        }
        let Some(rate) = rate else { return Ok(Self { recording, samples, timeline, reach, taps }) };
        let lowered = timeline.resampled(rate);
        Ok(Self {
            recording,
            samples: Arc::new(Resampled::new(samples, timeline, &lowered)),
            timeline: Arc::new(lowered),
            reach: (reach as f64 * rate / sfreq).ceil() as usize,
            taps,
        })
    }
}

fn check_length(job: &Job, recording: &Recording, taps: usize, length: usize) {
    if taps > length {
        job.warn(message!(
            FilterDistortion,
            about = recording.origin,
            ("the filter for {} takes {taps} samples, and the signal has only {length}, so it will be distorted", setting("band")),
            "Filter the continuous recording, or raise the band's low end"
        ));
    }
}
