//! The marker file: events, and the condition of each segment.

use super::sections::Sections;
use crate::text;
use esikit_model::{Epoch, Event, Result, limits, refuse};
use std::path::Path;

/// Each entry is a type, a description, a sample from 1, and a size in samples. Events are named
/// `Type/Description` and last for their size, as in MNE-Python.
pub(super) fn read(path: &Path, sfreq: f64) -> Result<Vec<Event>> {
    let mut events = Vec::new();
    for (number, fields) in Sections::read(path)?.numbered("Marker Infos", "mk") {
        let value = |place: usize| fields.get(place).and_then(|field| text::number(field));
        let Some(sample) = value(2) else {
            refuse!(MissingContent, "Mk{number} has no position", "Mend or remove that line");
        };
        // Every recording opens with this one.
        if !(events.is_empty() && sample <= 1.0 && fields[0].eq_ignore_ascii_case("New Segment")) {
            let size = value(3).unwrap_or(0.0);
            events.push(Event::lasting((sample - 1.0) / sfreq, size / sfreq, fields[..2].join("/")));
        }
        limits::check_count("events", events.len(), limits::EVENTS)?;
    }
    Ok(events)
}

fn is_time_zero(event: &Event) -> bool {
    event.name.to_lowercase().starts_with("time 0/")
}

/// The seconds from the first sample to the first segment's time 0.
pub(super) fn time_zero(events: &[Event]) -> f64 {
    events.iter().find(|event| is_time_zero(event)).map_or(0.0, |event| event.time)
}

/// The table of `count` segments of `length` samples. A segment's condition is the first marker at its time 0.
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
    epochs
}
