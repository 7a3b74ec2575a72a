//! Where epochs are cut.

use crate::time::TimeAxis;
use esikit_model::settings::SignalSettings;
use esikit_model::wording::suggestion;
use esikit_model::{Epoch, Event, Recording, Result, SpanKind, limits, refuse, setting};
use std::collections::BTreeSet;

pub(crate) struct Cuts {
    /// The first sample of each epoch.
    pub starts: Vec<usize>,
    pub table: Vec<Epoch>,
    pub axis: TimeAxis,
    /// The events too near an end of the recording for a whole epoch.
    pub outside: usize,
    /// Those whose epoch would span a break.
    pub broken: usize,
}

/// The first sample after each break within a continuous recording, in order.
pub(crate) fn breaks(recording: &Recording, whole: TimeAxis) -> Vec<usize> {
    if recording.is_epoched() {
        return Vec::new();
    }
    // EEGLAB puts a break half way between two samples.
    let sample = |time: f64| ((time - whole.tmin) * whole.sfreq + 0.25).round() as usize;
    let samples = recording.spans(SpanKind::Break).map(|span| sample(span.start));
    BTreeSet::from_iter(samples.filter(|sample| (1..whole.length).contains(sample))).into_iter().collect()
}

fn distinct_names<'a>(events: impl IntoIterator<Item = &'a Event>) -> BTreeSet<&'a str> {
    events.into_iter().map(|event| event.name.trim()).collect()
}

/// The events called `name`; failing that, those that differ only in case, spaces or a type such as "Stimulus/".
fn named<'a>(events: &'a [Event], name: &str) -> Result<Vec<&'a Event>> {
    if events.is_empty() {
        refuse!(
            BadSetting,
            "it has no events to cut epochs around",
            ("Leave out {} and {}", setting("event"), setting("epoch"))
        );
    }
    let mut matching = Vec::from_iter(events.iter().filter(|event| event.name.trim() == name));
    if matching.is_empty() {
        let bare = |name: &str| name.to_lowercase().split_whitespace().collect::<String>();
        let wanted = bare(name);
        let after_type = format!("/{wanted}");
        let is_alike = |name: String| name == wanted || name.ends_with(&after_type);
        matching.extend(events.iter().filter(|event| is_alike(bare(&event.name))));
    }
    let names = distinct_names(matching.iter().copied());
    if names.is_empty() {
        refuse!(BadSetting, "it has no event {name:?}", ("{}", suggestion(name, distinct_names(events))));
    }
    if names.len() > 1 {
        refuse!(
            BadSetting,
            ("{} {name:?} could be any of {names:?}", setting("event")),
            "Give the whole name"
        );
    }
    Ok(matching)
}

/// The epochs that `settings` ask for, if any. Ends are rounded to the nearest sample, as in MNE-Python.
pub(crate) fn cuts(
    recording: &Recording,
    whole: TimeAxis,
    settings: &SignalSettings,
) -> Result<Option<Cuts>> {
    let (name, [from, to]) = match (&settings.event, settings.epoch) {
        (None, None) => return Ok(None),
        _ if recording.epochs.len() > 1 => refuse!(
            BadSetting,
            ("it is already cut into {} epochs", recording.epochs.len()),
            (
                "Leave out {} and {}; to use one condition, select its epochs in your toolbox",
                setting("event"),
                setting("epoch")
            )
        ),
        (Some(name), Some(epoch)) if epoch.iter().all(|end| end.is_finite()) => (name, epoch),
        _ => refuse!(
            BadSetting,
            ("{} and {} go together, and the epoch needs both ends", setting("event"), setting("epoch")),
            ("Write {} {}", setting("event").set_to("NAME"), setting("epoch").set_to("-0.2:0.5"))
        ),
    };
    let asked = setting("epoch").set_to(format_args!("{from}:{to}"));
    let events = named(&recording.events, name)?;
    let first = (from * whole.sfreq).round_ties_even();
    let last = (to * whole.sfreq).round_ties_even();
    let mut inside: Vec<(usize, &Event)> = Vec::new();
    for &event in &events {
        let sample = ((event.time - whole.tmin) * whole.sfreq).round_ties_even();
        if sample + first >= 0.0 && sample + last < whole.length as f64 {
            inside.push(((sample + first) as usize, event));
        }
    }
    if inside.is_empty() {
        refuse!(
            BadSetting,
            (
                "{asked} reaches outside the recording, of {:.3} s, for all {} events",
                whole.length as f64 / whole.sfreq,
                events.len()
            ),
            "Shorten it; times are in seconds, not milliseconds"
        );
    }
    let axis =
        TimeAxis { tmin: first / whole.sfreq, sfreq: whole.sfreq, length: (last - first) as usize + 1 };
    let breaks = breaks(recording, whole);
    let is_unbroken = |start: usize| {
        let next = breaks.get(breaks.partition_point(|&sample| sample <= start));
        next.is_none_or(|&next| next >= start + axis.length)
    };
    let kept = Vec::from_iter(inside.iter().filter(|(start, _)| is_unbroken(*start)));
    if kept.is_empty() {
        refuse!(BadSetting, "every epoch of {asked} spans a break in the recording", "Shorten it");
    }
    limits::check_count("epochs", kept.len(), limits::EPOCHS)?;
    limits::check_count("samples", kept.len().saturating_mul(axis.length), limits::SAMPLES)?;
    Ok(Some(Cuts {
        starts: kept.iter().map(|(start, _)| *start).collect(),
        table: kept.iter().map(|(_, event)| Epoch { condition: event.name.clone(), run: 0 }).collect(),
        axis,
        outside: events.len() - inside.len(),
        broken: inside.len() - kept.len(),
    }))
}
