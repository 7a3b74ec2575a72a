//! From runs to the data that are solved: filter, resample, cut, subtract the baseline, reject, average, compare.

use crate::cache::Cache;
use crate::condition::{Condition, Measured, Measurement, measure_wave};
use crate::cuts::Cuts;
use crate::excerpt::Excerpt;
use crate::moments::Moments;
use crate::run::Run;
use crate::source::{Source, lowered_rate};
use crate::summary::Thinned;
use crate::time::TimeAxis;
use crate::timeline::Timeline;
use crate::{account, rejection, taps};
use esikit_model::samples::read_all;
use esikit_model::settings::{Interval, Reject, SignalSettings};
use esikit_model::{EpochCount, Job, LeftOutSpan, Record, Recording, Result, Samples, refuse, setting};
use std::sync::Arc;

/// What to process. All the runs have the same channels in use, in the same order.
pub struct Request<'a> {
    pub runs: &'a [Run<'a>],
    /// The runs of a second condition, if it has its own.
    pub versus: &'a [Run<'a>],
    pub settings: &'a SignalSettings,
    pub trigger_mask: Option<u32>,
    /// The channels in use that have had a warning, so that their outliers need none.
    pub suspect: &'a [usize],
}

/// What the window is held against.
pub enum Comparison {
    None,
    /// Another window of the same data.
    Contrast(Measured),
    /// The window of a second condition.
    Versus(Measured),
    /// The windows of the two averages whose difference the data are.
    Difference(Box<[Measured; 2]>),
}

/// The data that are solved, in volts and in the reference that they came in.
pub struct Data {
    /// What time courses are made of: the first condition, or the difference wave.
    pub samples: Arc<dyn Samples>,
    pub axis: TimeAxis,
    /// Behind the map.
    pub window: Measured,
    pub comparison: Comparison,
    /// Of the single trials of each condition.
    pub baselines: Vec<Measured>,
    /// Of all single trials.
    pub whole: Moments,
    /// If epochs were averaged: their own samples in each fitted window.
    pub single_trials: Vec<Excerpt>,
    pub thinned: Thinned,
    /// How many trials' average has the noise of `samples`, and the same for a single trial.
    pub nave: f64,
    pub trial_nave: f64,
    fits_difference: bool,
    /// Of the first run's filters, at its own rate.
    taps: Option<Vec<f64>>,
    history: History,
}

/// What only the record needs.
struct History {
    own_sfreq: f64,
    /// Of the first run, or of an epoch. Intervals are given on it.
    first_axis: TimeAxis,
    epoch_count: Option<usize>,
    run_starts: Vec<f64>,
    reject: Option<String>,
    condition_names: Option<[String; 2]>,
    left_out: Vec<LeftOutSpan>,
    epochs_used: Vec<EpochCount>,
}

/// At most the epochs, and the samples in each, that these runs would give. Only trigger channels are read.
pub fn processed_shape(
    recordings: &[&Recording],
    settings: &SignalSettings,
    trigger_mask: Option<u32>,
) -> Result<Option<[usize; 2]>> {
    let mut timelines = Vec::new();
    for recording in recordings {
        let Some(samples) = &recording.samples else { return Ok(None) };
        let timeline = Timeline::new(recording, samples.shape(), settings);
        let rate =
            lowered_rate(timeline.axis.sfreq, settings).map_err(|error| error.about(&recording.origin))?;
        timelines.push(rate.map(|rate| timeline.resampled(rate)).unwrap_or(timeline));
    }
    let runs = Vec::from_iter(recordings.iter().copied().zip(&timelines));
    let segments =
        Cuts::new(&Job::new(1, &()), &runs, settings.event.as_deref(), trigger_mask, settings)?.segments;
    Ok(Some(match segments[0].number {
        None => [1, segments.iter().map(|segment| segment.axis.length).sum()],
        Some(_) => [if settings.average { 1 } else { segments.len() }, segments[0].axis.length],
    }))
}

impl<'a> Request<'a> {
    fn is_comparison(&self) -> bool {
        self.settings.versus.is_some() || !self.versus.is_empty()
    }

    fn check(&self) -> Result<()> {
        let settings = self.settings;
        if self.is_comparison() && settings.contrast.is_some() {
            refuse!(
                BadSetting,
                ("{} compares two windows, and cannot go with a second condition", setting("contrast")),
                "Leave one of them out"
            );
        }
        if settings.versus.is_some() && settings.event.is_none() && self.versus.is_empty() {
            refuse!(
                MissingSetting,
                ("{} names the second condition alone", setting("versus")),
                ("Name the first with {}", setting("event"))
            );
        }
        Ok(())
    }

    fn sources(&self, job: &Job, cache: &Arc<Cache>) -> Result<Vec<Source<'a>>> {
        let mut sources = Vec::<Source>::new();
        for (number, run) in self.runs.iter().chain(self.versus).enumerate() {
            let origin = &run.recording.origin;
            let source =
                Source::new(job, run, number, self.settings, cache).map_err(|error| error.about(origin))?;
            let first = sources.first().unwrap_or(&source);
            let [own, other] = [&source, first].map(|source| source.timeline.axis.sfreq);
            if (own / other - 1.0).abs() > 1e-6 {
                refuse!(
                    Inconsistent,
                    about = origin,
                    ("it is sampled at {own} Hz, but {} at {other} Hz", first.recording.origin),
                    ("Bring them to one rate with {}", setting("resample").set_to(own.min(other)))
                );
            }
            sources.push(source);
        }
        Ok(sources)
    }

    fn conditions(
        &self,
        job: &Job,
        sources: &'a [Source<'a>],
        cache: &Arc<Cache>,
    ) -> Result<Vec<Condition<'a>>> {
        let settings = self.settings;
        let (own, versus) = sources.split_at(self.runs.len());
        let mut wanted = vec![(own, settings.event.as_deref())];
        if self.is_comparison() {
            let events = settings.versus.as_deref().or(settings.event.as_deref());
            wanted.push((if versus.is_empty() { own } else { versus }, events));
        }
        let mut conditions = Vec::new();
        for (sources, events) in wanted {
            let runs = Vec::from_iter(sources.iter().map(|source| (source.recording, &*source.timeline)));
            let cuts = Cuts::new(job, &runs, events, self.trigger_mask, settings)?;
            conditions.push(Condition::new(sources, cuts, self.is_comparison(), settings, cache.clone())?);
        }
        if let [first, second] = &conditions[..] {
            first.check_comparable(second, versus.is_empty())?;
        }
        Ok(conditions)
    }

    /// By their events where those differ, and by their recordings where those do.
    fn condition_names(&self) -> Option<[String; 2]> {
        let settings = self.settings;
        let name = |events: &Option<String>, runs: &[Run]| {
            let events = events.as_deref().filter(|_| settings.versus.is_some());
            let files =
                runs.iter().filter(|_| !self.versus.is_empty()).map(|run| run.recording.origin.name.as_str());
            let files = Vec::from_iter(files).join(", ");
            Vec::from_iter(events.into_iter().chain([&*files]).filter(|part| !part.is_empty())).join(" in ")
        };
        self.is_comparison().then(|| [name(&settings.event, self.runs), name(&settings.versus, self.versus)])
    }

    fn history(&self, conditions: &[Condition<'a>], reject: Option<String>) -> History {
        let first = &conditions[0];
        let axis = first.axis();
        let prefix = |condition: &Condition<'a>| {
            if self.versus.is_empty() { "" } else { &condition.sources[0].recording.origin.name }
        };
        History {
            own_sfreq: self.runs[0].timeline.axis.sfreq,
            first_axis: first.cuts.segments[0].axis,
            epoch_count: (!first.is_continuous() && !first.averaged).then_some(first.cuts.segments.len()),
            run_starts: first.starts().into_iter().flatten().skip(1).map(|start| axis.time(start)).collect(),
            reject,
            condition_names: self.condition_names(),
            left_out: conditions
                .iter()
                .flat_map(|condition| &condition.cuts.left_out)
                .map(|(_, left)| left.clone())
                .collect(),
            epochs_used: conditions
                .iter()
                .flat_map(|condition| account::epoch_counts(condition, prefix(condition)))
                .collect(),
        }
    }
}

impl Data {
    /// Reads every sample in use once, and again if any are rejected. There is one run at least.
    pub fn new(job: &Job, request: &Request) -> Result<Self> {
        let settings = request.settings;
        request.check()?;
        let cache = Arc::new(Cache::new(job.threads()));
        let sources = request.sources(job, &cache)?;
        let mut conditions = request.conditions(job, &sources, &cache)?;
        let mut measurements =
            conditions.iter().map(|condition| condition.measure(job)).collect::<Result<Vec<_>>>()?;

        let first_run = &request.runs[0];
        let names =
            Vec::from_iter(first_run.rows.iter().map(|&row| first_run.recording.channels[row].name.clone()));
        let mut reject = None;
        if let Some(limit) = settings.reject {
            reject = rejection::reject(job, &mut conditions, &mut measurements, limit, &names)?;
        }
        if settings.reject != Some(Reject::Auto) {
            rejection::point_out(job, &conditions, &measurements, &names, request.suspect);
        }
        let condition_names = request.condition_names();
        for (index, condition) in conditions.iter().enumerate() {
            account::report(job, condition, condition_names.as_ref().map(|names| &*names[index]));
        }

        let mut measurements = measurements.into_iter();
        let Measurement { window, contrast, baseline, whole, single_trials, thinned, .. } =
            measurements.next().expect("there is a first condition");
        let mut data = Self {
            samples: window.excerpt.samples.clone(),
            axis: conditions[0].axis(),
            window,
            comparison: contrast.map_or(Comparison::None, Comparison::Contrast),
            baselines: baseline.into_iter().collect(),
            whole,
            single_trials,
            thinned,
            nave: conditions[0].nave(),
            trial_nave: conditions[0].trial_nave(),
            fits_difference: false,
            taps: sources[0].taps.clone(),
            history: request.history(&conditions, reject),
        };
        if let Some(second) = measurements.next() {
            data.whole = data.whole.merged(&second.whole);
            if let ([own], Some(other)) = (&data.baselines[..], &second.baseline) {
                // The pooled baselines have the mean of the two conditions' variances.
                let [own, other] = [own, other].map(|baseline| baseline.moments.count as f64);
                data.trial_nave =
                    (own + other) / (own / data.trial_nave + other / conditions[1].trial_nave());
            }
            data.baselines.extend(second.baseline);
            data.single_trials.extend(second.single_trials);
            if settings.average {
                data.subtract(job, second.window, conditions[1].nave(), settings)?;
            } else {
                data.comparison = Comparison::Versus(second.window);
            }
        }
        Ok(data)
    }

    /// Turns an average into its difference from a `second`, which averages `nave` trials.
    fn subtract(&mut self, job: &Job, second: Measured, nave: f64, settings: &SignalSettings) -> Result<()> {
        let wave = read_all(&*self.samples)? - read_all(&*second.excerpt.samples)?;
        let (window, _, thinned) = measure_wave(job, wave, self.axis, settings)?;
        self.samples = window.excerpt.samples.clone();
        self.thinned = thinned;
        self.nave = (self.nave.recip() + nave.recip()).recip();
        self.comparison =
            Comparison::Difference(Box::new([std::mem::replace(&mut self.window, window), second]));
        Ok(())
    }

    /// If the data are a difference wave, lets a fit see that, and not its two averages or their trials.
    pub fn fit_to_difference(&mut self) {
        if let Comparison::Difference(_) = self.comparison {
            self.fits_difference = true;
            self.single_trials.clear();
        }
    }

    /// Turns a covariance of the single trials into one with the noise of `samples`.
    pub fn trial_scale(&self) -> f64 {
        self.trial_nave / self.nave
    }

    /// The samples that a fit sees.
    pub fn fitted(&self) -> Vec<&Measured> {
        if self.fits_difference { vec![&self.window] } else { self.compared() }
    }

    /// The window, or the two sides of a comparison. The one that the other is held against comes first.
    pub fn compared(&self) -> Vec<&Measured> {
        match &self.comparison {
            Comparison::None => vec![&self.window],
            Comparison::Contrast(other) | Comparison::Versus(other) => vec![other, &self.window],
            Comparison::Difference(both) => vec![&both[1], &both[0]],
        }
    }

    /// If the rate was lowered: the frequency above which that weakened the signal.
    pub fn passed_by_resampling(&self) -> Option<f64> {
        (self.axis.sfreq != self.history.own_sfreq).then_some(taps::PASSED * self.axis.sfreq)
    }

    /// What the FIR filters leave of a sinusoid's power.
    pub fn power_gain(&self, frequency: f64) -> f64 {
        self.taps.as_ref().map_or(1.0, |taps| taps::gain(taps, frequency / self.history.own_sfreq).powi(2))
    }

    /// Writes the time axis and the processing into a result's record.
    pub fn describe(
        data: Option<&Self>,
        recording: &Recording,
        settings: &SignalSettings,
        record: &mut Record,
    ) {
        let history = data.map(|data| &data.history);
        let interval = |name: &str, interval: Option<Interval>| {
            let axis = history?.first_axis;
            Some(axis.interval(&axis.span(name, interval?).ok()?))
        };
        record.window = interval("window", settings.window)
            .or(data.map(|data| data.axis.interval(&(0..data.axis.length))));
        record.baseline = interval("baseline", settings.baseline);
        record.contrast = interval("contrast", settings.contrast);
        record.sfreq = data.map(|data| data.axis.sfreq).or(recording.sfreq);
        record.resampled_from = recording.sfreq.filter(|&own| Some(own) != record.sfreq);
        record.tmin = data.map_or(0.0, |data| data.axis.tmin);
        record.sample_count = data.map_or(0, |data| data.axis.length);
        record.nave = data.map_or(recording.nave, |data| data.nave);
        record.band =
            settings.band.zip(record.sfreq).map(|([low, high], sfreq)| [low.max(0.0), high.min(sfreq / 2.0)]);
        record.notch = settings.notch;
        record.event = settings.event.clone();
        record.difference = data.is_some_and(|data| matches!(data.comparison, Comparison::Difference(_)));
        record.epoch_count = history.and_then(|history| history.epoch_count);
        record.reject = history.and_then(|history| history.reject.clone());
        record.condition_names = history.and_then(|history| history.condition_names.clone());
        record.run_starts = history.map_or(Vec::new(), |history| history.run_starts.clone());
        record.left_out_spans = history.map_or(Vec::new(), |history| history.left_out.clone());
        record.epochs_used = history.map_or(Vec::new(), |history| history.epochs_used.clone());
    }
}
