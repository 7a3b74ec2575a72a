//! Where epochs are cut.

use super::TimeAxis;
use crate::wording::suggestion;
use crate::{Event, Recording, Result, Settings, limits, refuse};
use std::collections::BTreeSet;

pub(crate) struct Cuts {
    pub starts: Vec<usize>,
    pub axis: TimeAxis,
    /// Events too near an end of the recording for a whole epoch.
    pub dropped: usize,
    /// Those whose epoch would span a joint.
    pub broken: usize,
}

/// The first sample after each joint within a continuous recording, in order.
pub(crate) fn joints(recording: &Recording, whole: TimeAxis) -> Vec<usize> {
    // EEGLAB puts a joint half way between two samples.
    let place = |event: &Event| ((event.time - whole.tmin) * whole.sfreq + 0.25).round() as usize;
    let places = recording.events.iter().filter(|event| event.is_joint() && !recording.epoched).map(place);
    BTreeSet::from_iter(places.filter(|place| (1..whole.length).contains(place))).into_iter().collect()
}

/// The events called `name`; failing that, those that differ only in case, spaces or a type such as "Stimulus/".
fn named<'a>(events: &'a [Event], name: &str) -> Result<Vec<&'a Event>> {
    let bare = |name: &str| name.to_lowercase().split_whitespace().collect::<String>();
    let exact: Vec<_> = events.iter().filter(|event| event.name.trim() == name).collect();
    let (wanted, typed) = (bare(name), format!("/{}", bare(name)));
    let alike = || {
        events
            .iter()
            .filter(|event| bare(&event.name) == wanted || bare(&event.name).ends_with(&typed))
            .collect()
    };
    let found: Vec<&Event> = if exact.is_empty() { alike() } else { exact };
    let names = |events: &mut dyn Iterator<Item = &'a Event>| {
        events.map(|event| event.name.trim()).collect::<BTreeSet<_>>()
    };
    match names(&mut found.iter().copied()) {
        _ if events.is_empty() => {
            refuse!("it has no events to cut epochs around. Leave out --event and --epoch")
        }
        none if none.is_empty() => {
            refuse!("it has no event {name:?}. {}", suggestion(name, names(&mut events.iter())))
        }
        several if several.len() > 1 => {
            refuse!("--event {name:?} could be any of {several:?}. Give the whole name")
        }
        _ => Ok(found),
    }
}

/// The epochs that `settings` ask for, if any. Ends are rounded to the nearest sample, as in MNE-Python.
pub(crate) fn cuts(
    recording: &Recording,
    epochs: usize,
    whole: TimeAxis,
    settings: &Settings,
) -> Result<Option<Cuts>> {
    let (name, [from, to]) = match (&settings.event, settings.epoch) {
        (None, None) => return Ok(None),
        _ if epochs > 1 => refuse!(
            "it is already cut into {epochs} epochs. Leave out --event and --epoch; to use one condition, \
             select its epochs in your toolbox"
        ),
        (Some(name), Some(epoch)) if epoch.iter().all(|end| end.is_finite()) => (name, epoch),
        _ => refuse!(
            "--event and --epoch go together, and the epoch needs both ends. Write --event NAME --epoch \
             -0.2:0.5"
        ),
    };
    let events = named(&recording.events, name)?;
    let (first, last) = ((from * whole.sfreq).round_ties_even(), (to * whole.sfreq).round_ties_even());
    let places = events.iter().map(|event| ((event.time - whole.tmin) * whole.sfreq).round_ties_even());
    let inside = places.filter(|place| place + first >= 0.0 && place + last < whole.length as f64);
    let mut starts: Vec<usize> = inside.map(|place| (place + first) as usize).collect();
    if starts.is_empty() {
        refuse!(
            "--epoch {from}:{to} reaches outside the recording, of {:.3} s, for all {} events. Shorten it; \
             times are in seconds, not milliseconds",
            whole.length as f64 / whole.sfreq,
            events.len()
        );
    }
    let axis =
        TimeAxis { tmin: first / whole.sfreq, sfreq: whole.sfreq, length: (last - first) as usize + 1 };
    let (joints, inside) = (joints(recording, whole), starts.len());
    starts.retain(|&start| {
        joints
            .get(joints.partition_point(|&joint| joint <= start))
            .is_none_or(|&next| next >= start + axis.length)
    });
    if starts.is_empty() {
        refuse!("every epoch of --epoch {from}:{to} spans a break in the recording. Shorten it");
    }
    limits::check_count("epochs", starts.len(), limits::EPOCHS)?;
    limits::check_count("samples", starts.len().saturating_mul(axis.length), limits::SAMPLES)?;
    Ok(Some(Cuts { dropped: events.len() - inside, broken: inside - starts.len(), starts, axis }))
}
