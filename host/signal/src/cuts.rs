//! The segments of a condition: the epochs that are cut from its runs or picked among theirs, or the runs themselves.

use crate::events::{items, meant};
use crate::time::TimeAxis;
use crate::timeline::{Timeline, without};
use crate::triggers;
use esikit_model::settings::{Interval, SignalSettings};
use esikit_model::wording::suggestion;
use esikit_model::{Event, Job, LeftOutSpan, Recording, Result, limits, refuse, setting};
use std::collections::BTreeSet;
use std::ops::Range;

/// A recording with its timeline.
pub(crate) type Timed<'a> = (&'a Recording, &'a Timeline);

/// An epoch, or a whole continuous run.
pub(crate) struct Segment {
    pub run: usize,
    /// On its run's timeline.
    pub start: usize,
    pub axis: TimeAxis,
    /// As [`LeftOutSpan::epoch`] counts; none for a continuous run.
    pub number: Option<usize>,
    pub condition: String,
    /// What is added to a time on `axis` to give the recording's own.
    pub shift: f64,
    /// The stretches of a continuous run that are left out, in order.
    pub excluded: Vec<Range<usize>>,
}

impl Segment {
    pub fn usable_count(&self) -> usize {
        without(0..self.axis.length, self.excluded.iter().cloned()).iter().map(Range::len).sum()
    }

    pub fn left_out(
        &self,
        recording: &Recording,
        span: &Range<usize>,
        reason: impl Into<String>,
    ) -> LeftOutSpan {
        let [start, end] = self.axis.interval(span).map(|time| time + self.shift);
        LeftOutSpan {
            recording: recording.origin.name.clone(),
            epoch: self.number,
            start,
            end,
            reason: reason.into(),
        }
    }
}

#[derive(Default)]
pub(crate) struct Cuts {
    pub segments: Vec<Segment>,
    /// Each with its condition.
    pub left_out: Vec<(String, LeftOutSpan)>,
}

const OUTSIDE: &str = "too near an end of the recording";
const BROKEN: &str = "across a break";

/// Whether epochs are picked among the recording's own. One epoch alone can still be cut.
fn has_own_epochs(recording: &Recording, settings: &SignalSettings) -> bool {
    recording.epochs.len() > 1 || (recording.is_epoched() && settings.epoch.is_none())
}

/// The names that can be asked for.
fn names<'a>(recording: &'a Recording, events: &'a [Event], settings: &SignalSettings) -> BTreeSet<&'a str> {
    if has_own_epochs(recording, settings) {
        recording.epochs.iter().map(|epoch| epoch.condition.trim()).filter(|name| !name.is_empty()).collect()
    } else {
        events.iter().map(|event| event.name.trim()).collect()
    }
}

/// A recording's events, with those of its trigger channels if a `mask` is given or a `typed` name is not among them.
fn all_events(
    job: &Job,
    recording: &Recording,
    typed: &str,
    mask: Option<u32>,
    settings: &SignalSettings,
) -> Result<Vec<Event>> {
    let mut events = recording.events.clone();
    // Single epochs keep the file's order. An average has none, and in the order of time each block is filtered once.
    if settings.average {
        events.sort_by(|a, b| a.time.total_cmp(&b.time));
    }
    let known = names(recording, &recording.events, settings);
    let is_complete = items(typed, &known).iter().all(|item| meant(item, &known) != Ok(None));
    if has_own_epochs(recording, settings) || (is_complete && mask.is_none()) {
        return Ok(events);
    }
    events.sort_by(|a, b| a.time.total_cmp(&b.time));
    // A reader may have found them already, and at the trigger's own rate.
    let near = 1.5 / recording.sfreq.unwrap_or(1.0);
    let mut triggered = triggers::events(job, recording, mask)?;
    triggered.retain(|new| {
        let later = &events[events.partition_point(|event| event.time < new.time - near)..];
        !later.iter().take_while(|event| event.time <= new.time + near).any(|event| event.name == new.name)
    });
    events.extend(triggered);
    events.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(events)
}

/// For each run, those of its `known` names that are `typed`. Each item must be in one run at least.
fn wanted<'a>(
    job: &Job,
    runs: &[Timed],
    known: &[BTreeSet<&'a str>],
    typed: &str,
) -> Result<Vec<BTreeSet<&'a str>>> {
    let origin = &runs[0].0.origin;
    let all = BTreeSet::from_iter(known.iter().flatten().copied());
    if all.is_empty() && runs[0].0.epochs.len() > 1 {
        refuse!(
            BadSetting,
            about = origin,
            "its epochs name no conditions to pick among",
            ("Leave out {}, or select them in your toolbox", setting("event"))
        );
    } else if all.is_empty() {
        refuse!(
            BadSetting,
            about = origin,
            "it has no events to cut epochs around",
            ("Leave out {} and {}", setting("event"), setting("epoch"))
        );
    }
    let items = items(typed, &all);
    if items.is_empty() {
        refuse!(BadSetting, about = origin, "the list of events is empty", ("{}", suggestion("", &all)));
    }
    let mut wanted = vec![BTreeSet::new(); runs.len()];
    for item in items {
        let mut lacking = Vec::new();
        for (((recording, _), known), wanted) in runs.iter().zip(known).zip(&mut wanted) {
            match meant(item, known).map_err(|error| error.about(&recording.origin))? {
                Some(name) => wanted.extend([name]),
                None => lacking.push(&recording.origin),
            }
        }
        if lacking.len() == runs.len() {
            refuse!(BadSetting, about = origin, "it has no event {item:?}", ("{}", suggestion(item, &all)));
        }
        for origin in lacking {
            job.note(format_args!("{origin}: it has no event {item:?}"));
        }
    }
    Ok(wanted)
}

impl Cuts {
    /// `typed` lists the condition's events, if it has any. Only trigger channels are read.
    pub fn new(
        job: &Job,
        runs: &[Timed],
        typed: Option<&str>,
        mask: Option<u32>,
        settings: &SignalSettings,
    ) -> Result<Self> {
        let mut events = vec![Vec::new(); runs.len()];
        if let Some(typed) = typed {
            events = runs
                .iter()
                .map(|(recording, _)| all_events(job, recording, typed, mask, settings))
                .collect::<Result<_>>()?;
        }
        let known = Vec::from_iter(
            runs.iter().zip(&events).map(|((recording, _), events)| names(recording, events, settings)),
        );
        let wanted = typed.map(|typed| wanted(job, runs, &known, typed)).transpose()?;
        let mut cuts = Self::default();
        for (index, &run) in runs.iter().enumerate() {
            let is_wanted =
                |name: &str| wanted.as_ref().is_none_or(|wanted| wanted[index].contains(name.trim()));
            let added = match (typed, settings.epoch) {
                _ if has_own_epochs(run.0, settings) => cuts.pick(index, run, is_wanted, settings.epoch),
                (None, None) => {
                    cuts.add_whole(index, run);
                    Ok(())
                }
                (Some(_), Some(epoch)) if epoch.iter().all(|end| end.is_finite()) => {
                    cuts.cut(index, run, events[index].iter().filter(|event| is_wanted(&event.name)), epoch)
                }
                _ => refuse!(
                    BadSetting,
                    about = run.0.origin,
                    (
                        "{} and {} go together, and the epoch needs both ends",
                        setting("event"),
                        setting("epoch")
                    ),
                    ("Write {} {}", setting("event").set_to("NAME"), setting("epoch").set_to("-0.2:0.5"))
                ),
            };
            added.map_err(|error| error.about(&run.0.origin))?;
        }
        cuts.check(runs, settings).map_err(|error| error.about(&runs[0].0.origin))?;
        Ok(cuts)
    }

    fn add_whole(&mut self, run: usize, (recording, timeline): Timed) {
        let excluded = timeline.left_out.iter().map(|left| left.span.clone()).collect();
        let segment = Segment {
            run,
            start: 0,
            axis: timeline.axis,
            number: None,
            condition: String::new(),
            shift: 0.0,
            excluded,
        };
        for left in &timeline.left_out {
            self.left_out.push((String::new(), segment.left_out(recording, &left.span, &left.reason)));
        }
        self.segments.push(segment);
    }

    /// Leaves an epoch out if it has a `fault`, crosses a break, or overlaps what is left out.
    fn add_epoch(&mut self, (recording, timeline): Timed, segment: Segment, fault: Option<&str>) {
        let span = segment.start..segment.start.saturating_add(segment.axis.length);
        let fault = fault
            .or_else(|| (timeline.stretch_at(span.start).end < span.end).then_some(BROKEN))
            .or_else(|| Some(&timeline.left_out_in(&span).first()?.reason));
        match fault {
            Some(reason) => {
                let left_out = segment.left_out(recording, &(0..segment.axis.length), reason);
                self.left_out.push((segment.condition, left_out));
            }
            None => self.segments.push(segment),
        }
    }

    fn pick(
        &mut self,
        run: usize,
        timed: Timed,
        is_wanted: impl Fn(&str) -> bool,
        epoch: Option<Interval>,
    ) -> Result<()> {
        let (recording, timeline) = timed;
        let whole = timeline.axis;
        let nearest_sample = |time: f64| whole.tmin + whole.place(time).round_ties_even() / whole.sfreq;
        let kept =
            epoch.map_or(Ok(0..whole.length), |epoch| whole.span("epoch", epoch.map(nearest_sample)))?;
        let axis = TimeAxis { tmin: whole.time(kept.start), length: kept.len(), ..whole };
        for (index, epoch) in
            recording.epochs.iter().enumerate().filter(|(_, epoch)| is_wanted(&epoch.condition))
        {
            let start = index * whole.length + kept.start;
            let condition = epoch.condition.trim().into();
            self.add_epoch(
                timed,
                Segment {
                    run,
                    start,
                    axis,
                    number: Some(index + 1),
                    condition,
                    shift: 0.0,
                    excluded: Vec::new(),
                },
                None,
            );
        }
        Ok(())
    }

    /// Ends are rounded to the nearest sample, as in MNE-Python.
    fn cut<'a>(
        &mut self,
        run: usize,
        timed: Timed,
        events: impl Iterator<Item = &'a Event>,
        epoch: Interval,
    ) -> Result<()> {
        let whole = timed.1.axis;
        let [first, last] = epoch.map(|end| (end * whole.sfreq).round_ties_even());
        let length = ((last - first) as usize).saturating_add(1);
        let axis = TimeAxis { tmin: first / whole.sfreq, length, ..whole };
        for (index, event) in events.enumerate() {
            limits::check_count("epochs", self.segments.len() + 1, limits::EPOCHS)?;
            let sample = whole.place(event.time).round_ties_even();
            let is_inside = sample + first >= 0.0 && sample + last < whole.length as f64;
            let segment = Segment {
                run,
                start: (sample + first) as usize,
                axis,
                number: Some(index + 1),
                condition: event.name.trim().into(),
                shift: event.time,
                excluded: Vec::new(),
            };
            self.add_epoch(timed, segment, (!is_inside).then_some(OUTSIDE));
        }
        Ok(())
    }

    fn check(&self, runs: &[Timed], settings: &SignalSettings) -> Result<()> {
        let samples =
            self.segments.iter().fold(0, |sum: usize, segment| sum.saturating_add(segment.axis.length));
        limits::check_count("samples", samples, limits::SAMPLES)?;
        if !self.segments.is_empty() {
            return Ok(());
        }
        let [from, to] = settings.epoch.unwrap_or_default();
        let asked = setting("epoch").set_to(format_args!("{from}:{to}"));
        let count = self.left_out.len();
        let reasons = || self.left_out.iter().map(|(_, left)| left.reason.as_str());
        match reasons().find(|reason| ![OUTSIDE, BROKEN].contains(reason)) {
            Some(reason) => refuse!(
                MissingContent,
                "all {count} epochs are left out, for such reasons as: {reason}",
                ("To use those that are marked as bad, give {}", setting("keep_marked"))
            ),
            None if reasons().any(|reason| reason == BROKEN) => {
                refuse!(BadSetting, "every epoch of {asked} spans a break in the recording", "Shorten it")
            }
            None => {
                let whole = runs[0].1.axis;
                refuse!(
                    BadSetting,
                    (
                        "{asked} reaches outside the recording, of {:.3} s, for all {count} events",
                        whole.length as f64 / whole.sfreq
                    ),
                    "Shorten it; times are in seconds, not milliseconds"
                )
            }
        }
    }
}
