//! EDF, EDF+ (Kemp and Olivan 2003) and BioSemi's 24-bit BDF.

mod events;
mod header;
mod samples;
mod triggers;

use super::bytes::Bytes;
use super::{commonest, volts};
use esikit_model::settings::ReadingSettings;
use esikit_model::wording::listed;
use esikit_model::{ChannelKind, Origin, Recording, Result, Unit, limits, message, refuse, setting};
use header::{Header, Signal};
use samples::{Channel, Records, Role};
use std::path::Path;
use std::sync::Arc;

pub(crate) fn read(path: &Path, origin: Origin, options: &ReadingSettings) -> Result<Recording> {
    let bytes = Bytes::open(path)?;
    let mut recording = Recording::new(origin, Vec::new());
    let header = Header::read(&bytes, &mut recording.origin)?;
    let channels = add_channels(&header, options, &mut recording);
    let first_eeg = channels.iter().find(|channel| channel.role == Role::Eeg);
    let unit = first_eeg.and_then(|channel| volts(&header.signals[channel.signal].unit));
    recording.origin.warnings.extend(options.unit_unused(unit));
    let count_of = |channel: &Channel| header.signals[channel.signal].count;
    // The EEG keeps its own samples, whatever the rates of the rest.
    let of_eeg = commonest(channels.iter().filter(|channel| channel.role == Role::Eeg).map(count_of));
    let Some(count) = of_eeg.or(channels.iter().map(count_of).max()) else {
        refuse!(DamagedFile, "it holds only annotations", "Give the file that has the signals");
    };
    if header.duration <= 0.0 {
        refuse!(
            DamagedFile,
            ("its header gives the duration of a record as {}", header.duration),
            "Export it again"
        );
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
    if let Some(names) = at_other_rates(true) {
        recording.origin.warn(message!(
            SuspectChannels,
            "resampled to the {sfreq} Hz of the other EEG channels: {names}",
            ("Use {} below half of each rate, or {}", setting("band"), setting("bads"))
        ));
    }
    if let Some(names) = at_other_rates(false) {
        recording.origin.note(format_args!("brought to the EEG's {sfreq} Hz by their latest value: {names}"));
    }
    recording.events =
        events::read(&bytes, &header, &channels, sfreq, options.trigger_mask, &mut recording.origin)?;
    recording.sfreq = Some(sfreq);
    recording.samples =
        Some(Arc::new(Records { name: recording.origin.name.clone(), bytes, header, channels, count }));
    Ok(recording)
}

/// The volts in the unit of channels that state none. Beside channels that do, nothing is guessed.
fn unstated_unit(header: &Header, options: &ReadingSettings, origin: &mut Origin) -> Option<f64> {
    let may_be_eeg = |signal: &&Signal| {
        !signal.is_annotations() && ChannelKind::of_name(&signal.label) == ChannelKind::Eeg
    };
    let unstated =
        Vec::from_iter(header.signals.iter().filter(may_be_eeg).filter(|signal| signal.unit.is_empty()));
    if options.unit.is_some() || unstated.is_empty() {
        return options.unit.map(Unit::volts);
    }
    if header.signals.iter().filter(may_be_eeg).any(|signal| volts(&signal.unit).is_some()) {
        let names = listed(unstated.iter().map(|signal| &signal.label));
        origin.note(format!(
            "these channels state no unit, so they do not count as EEG: {names}. {} gives them one",
            setting("unit")
        ));
        return None;
    }
    let small = unstated.iter().flat_map(|signal| signal.physical).all(|end| end.abs() < 0.5);
    let unit = if small { Unit::Volt } else { Unit::Microvolt };
    origin.note(format!(
        "its channels state no unit, and by their range are in {}. {} overrules",
        unit.name(),
        setting("unit")
    ));
    Some(unit.volts())
}

fn add_channels(header: &Header, options: &ReadingSettings, recording: &mut Recording) -> Vec<Channel> {
    let unstated = unstated_unit(header, options, &mut recording.origin);
    let mut channels = Vec::new();
    for (index, signal) in header.signals.iter().enumerate().filter(|(_, signal)| !signal.is_annotations()) {
        let scale = if signal.unit.is_empty() { unstated } else { volts(&signal.unit) };
        let mut described = esikit_model::Channel::named(&signal.label);
        match scale {
            _ if !described.is_eeg() => {}
            _ if signal.calibration().is_none() => described.mark_as("not calibrated"),
            Some(_) => {}
            None if signal.unit.is_empty() => described.mark_as("of no stated unit"),
            None => described.mark_as(&format!("in {}", signal.unit)),
        }
        let (role, [gain, offset]) = match signal.calibration().unwrap_or([1.0, 0.0]) {
            _ if signal.is_status() && header.width == 3 => (Role::Status, [1.0, 0.0]),
            calibration if signal.is_status() => (Role::Status, calibration),
            // Recorders give a marker channel the unit of the rest, but its values are codes.
            calibration if described.kind.is_trigger() => (Role::Other, calibration),
            calibration => (
                if described.is_eeg() { Role::Eeg } else { Role::Other },
                calibration.map(|value| value * scale.unwrap_or(1.0)),
            ),
        };
        recording.channels.push(described);
        channels.push(Channel { signal: index, role, gain, offset });
    }
    channels
}
