//! The marker file: events, and the condition of each segment.

use super::sections::Sections;
use crate::text;
use esikit_model::{Epoch, Event, Recording, Result, SpanKind, limits, refuse};
use std::path::Path;

pub(super) struct Marker {
    event: Event,
    /// From 0; none if it is of all channels.
    channel: Option<usize>,
}

/// Each entry is a type, a description, a sample from 1, a size in samples, and a channel from 1. Events are named
/// `Type/Description` and last for their size, as in MNE-Python.
pub(super) fn read(path: &Path, sfreq: f64) -> Result<Vec<Marker>> {
    let mut events = Vec::new();
    for (number, fields) in Sections::read(path)?.numbered("Marker Infos", "mk") {
        let value = |place: usize| fields.get(place).and_then(|field| text::number(field));
        let Some(sample) = value(2) else {
            refuse!(MissingContent, "Mk{number} has no position", "Mend or remove that line");
        };
        // Every recording opens with this one.
        if !(events.is_empty() && sample <= 1.0 && fields[0].eq_ignore_ascii_case("New Segment")) {
            let size = value(3).unwrap_or(0.0);
            let event = Event::lasting((sample - 1.0) / sfreq, size / sfreq, fields[..2].join("/"));
            events.push(Marker {
                event,
                channel: value(4).and_then(|number| (number as usize).checked_sub(1)),
            });
        }
        limits::check_count("events", events.len(), limits::EVENTS)?;
    }
    Ok(events)
}

fn is_bad(event: &Event) -> bool {
    event.span().is_some_and(|span| span.kind == SpanKind::Bad)
}

/// A bad interval of one channel that lasts for most of the recording's `seconds` marks that channel, and not the time.
pub(super) fn add(markers: Vec<Marker>, seconds: f64, recording: &mut Recording) {
    for Marker { event, channel } in markers {
        match channel.and_then(|channel| recording.channels.get_mut(channel)) {
            Some(channel) if is_bad(&event) && 2.0 * event.duration > seconds => channel.bad = true,
            _ => recording.events.push(event),
        }
    }
}

/// The samples in a segment, if the markers of time 0, or else of new segments, divide all the `points` evenly.
pub(super) fn segment_length(events: &[Event], points: usize, sfreq: f64) -> Option<usize> {
    let sample = |event: &Event| (event.time * sfreq).round() as usize;
    let mut samples = Vec::from_iter(events.iter().filter(|event| is_time_zero(event)).map(sample));
    if samples.is_empty() {
        let starts = events.iter().filter(|event| event.name.to_lowercase().starts_with("new segment/"));
        samples = [0].into_iter().chain(starts.map(sample)).collect();
        samples.dedup();
    }
    let length = points / samples.len();
    let is_even = samples.iter().enumerate().all(|(index, &sample)| sample == samples[0] + index * length);
    (samples.len() > 1 && points.is_multiple_of(samples.len()) && is_even && samples[0] < length)
        .then_some(length)
}

fn is_time_zero(event: &Event) -> bool {
    event.name.to_lowercase().starts_with("time 0/")
}

/// The seconds from the first sample to the first segment's time 0.
pub(super) fn time_zero(events: &[Event]) -> f64 {
    events.iter().find(|event| is_time_zero(event)).map_or(0.0, |event| event.time)
}

/// The table of `count` segments of `length` samples. A segment's condition is the first marker at its time 0, and it is bad if a
/// bad interval touches it.
pub(super) fn epochs(events: &[Event], count: usize, length: usize, sfreq: f64) -> Vec<Epoch> {
    let mut epochs = Epoch::unlabelled(count);
    let zero = time_zero(events);
    for event in events.iter().filter(|event| !is_time_zero(event) && event.span().is_none()) {
        let segment = ((event.time - zero) * sfreq).round() / length as f64;
        if segment >= 0.0
            && segment.fract() == 0.0
            && let Some(epoch) = epochs.get_mut(segment as usize)
            && epoch.condition.is_empty()
        {
            epoch.condition.clone_from(&event.name);
        }
    }
    for event in events.iter().filter(|event| is_bad(event)) {
        let first = (event.time * sfreq).round() as usize;
        let last = first.saturating_add(((event.duration * sfreq).round() as usize).max(1) - 1);
        for epoch in epochs.iter_mut().take(last / length + 1).skip(first / length) {
            epoch.bad = true;
        }
    }
    epochs
}
