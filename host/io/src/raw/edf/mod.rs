//! EDF, EDF+ (Kemp and Olivan 2003) and BioSemi's 24-bit BDF.

mod events;
mod header;
mod samples;

use super::bytes::Bytes;
use super::{commonest, volts};
use crate::ReadOptions;
use esikit_core::wording::listed;
use esikit_core::{Origin, Recording, Result, Unit, channels, limits, refuse};
use header::{Header, Signal};
use samples::{Channel, Records, Role};
use std::path::Path;
use std::sync::Arc;

pub(crate) fn read(path: &Path, options: &ReadOptions) -> Result<Recording> {
    let (bytes, mut recording) = (Bytes::open(path)?, Recording::new(Origin::file(path), Vec::new()));
    let header = Header::read(&bytes, &mut recording.origin.warnings)?;
    let channels = add_channels(&header, options, &mut recording);
    let first_eeg = channels.iter().find(|channel| channel.role == Role::Eeg);
    let unit = first_eeg.and_then(|channel| volts(&header.signals[channel.signal].unit));
    recording.origin.warnings.extend(options.unit_unused(unit));
    let count_of = |channel: &Channel| header.signals[channel.signal].count;
    // The EEG keeps its own samples, whatever the rates of the rest.
    let of_eeg = commonest(channels.iter().filter(|channel| channel.role == Role::Eeg).map(count_of));
    let Some(count) = of_eeg.or(channels.iter().map(count_of).max()) else {
        refuse!("it holds only annotations. Give the file that has the signals");
    };
    if header.duration <= 0.0 {
        refuse!("its header gives the duration of a record as {}. Export it again", header.duration);
    }
    limits::check_count("samples", header.records.saturating_mul(count), limits::SAMPLES)?;
    let sfreq = count as f64 / header.duration;
    let at_other_rates = |eeg: bool| {
        let others = channels
            .iter()
            .filter(|channel| count_of(channel) != count && (channel.role == Role::Eeg) == eeg);
        let rate = |channel| count_of(channel) as f64 / header.duration;
        let names = Vec::from_iter(
            others.map(|channel| format!("{} ({} Hz)", header.signals[channel.signal].label, rate(channel))),
        );
        (!names.is_empty()).then(|| listed(names))
    };
    recording.origin.warnings.extend(at_other_rates(true).map(|names| {
        format!(
            "resampled to the {sfreq} Hz of the other EEG channels: {names}. Use --band below half of each \
             rate, or --bads"
        )
    }));
    recording.origin.notes.extend(
        at_other_rates(false)
            .map(|names| format!("brought to the EEG's {sfreq} Hz by their latest value: {names}")),
    );
    recording.events = events::read(&bytes, &header, &channels, sfreq, &mut recording.origin.warnings)?;
    recording.sfreq = Some(sfreq);
    recording.samples =
        Some(Arc::new(Records { name: recording.origin.name.clone(), bytes, header, channels, count }));
    Ok(recording)
}

/// The volts in the unit of channels that state none. Beside channels that do, nothing is guessed.
fn unstated_unit(header: &Header, options: &ReadOptions, notes: &mut Vec<String>) -> Option<f64> {
    let may_be_eeg =
        |signal: &&Signal| !signal.is_annotations() && channels::other_signal(&signal.label).is_none();
    let unstated =
        Vec::from_iter(header.signals.iter().filter(may_be_eeg).filter(|signal| signal.unit.is_empty()));
    if options.unit.is_some() || unstated.is_empty() {
        return options.unit.map(Unit::volts);
    }
    if header.signals.iter().filter(may_be_eeg).any(|signal| volts(&signal.unit).is_some()) {
        let names = listed(unstated.iter().map(|signal| &signal.label));
        notes.push(format!(
            "these channels state no unit, so they do not count as EEG: {names}. --unit gives them one"
        ));
        return None;
    }
    let small = unstated.iter().flat_map(|signal| signal.physical).all(|end| end.abs() < 0.5);
    let unit = if small { Unit::Volt } else { Unit::Microvolt };
    notes.push(format!(
        "its channels state no unit, and by their range are in {}. --unit overrules",
        unit.name()
    ));
    Some(unit.volts())
}

fn add_channels(header: &Header, options: &ReadOptions, recording: &mut Recording) -> Vec<Channel> {
    let (unstated, mut channels) = (unstated_unit(header, options, &mut recording.origin.notes), Vec::new());
    for (index, signal) in header.signals.iter().enumerate().filter(|(_, signal)| !signal.is_annotations()) {
        let scale = if signal.unit.is_empty() { unstated } else { volts(&signal.unit) };
        let other = match channels::other_signal(&signal.label) {
            Some(kind) => Some(kind.to_string()),
            None if signal.calibration().is_none() => Some("not calibrated".into()),
            None if scale.is_some() => None,
            None if signal.unit.is_empty() => Some("of no stated unit".into()),
            None => Some(format!("in {}", signal.unit)),
        };
        let (role, [gain, offset]) = match (&other, signal.calibration().unwrap_or([1.0, 0.0])) {
            _ if signal.is_status() && header.width == 3 => (Role::Status, [1.0, 0.0]),
            (_, calibration) if signal.is_status() => (Role::Status, calibration),
            (other, calibration) => (
                if other.is_some() { Role::Other } else { Role::Eeg },
                calibration.map(|value| value * scale.unwrap_or(1.0)),
            ),
        };
        recording.channels.push(signal.label.clone());
        recording.not_eeg.extend(other.map(|kind| (signal.label.clone(), kind)));
        channels.push(Channel { signal: index, role, gain, offset });
    }
    channels
}
