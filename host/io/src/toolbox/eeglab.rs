//! EEGLAB's datasets, with their samples inside or in a `.fdt` or `.dat` file beside them.

use super::fdt::Fdt;
use super::reading::Reading;
use super::units;
use crate::electrodes::landmarks::{self, Landmarks};
use crate::mat::{Fields, Value};
use esikit_model::{
    Event, Frame, Origin, Recording, Result, Samples, Strided, Unit, limits, message, refuse, setting,
};
use std::path::PathBuf;
use std::sync::Arc;

/// How near to time 0 the time-locking event is, in samples. Resampling moves it by up to one.
const LOCKING_SAMPLES: f64 = 1.5;

/// The values of `chanlocs.type` that are not scalp EEG. The field is free text, so all others count as EEG.
const OTHER_TYPES: &[&str] = &[
    "EOG",
    "HEOG",
    "VEOG",
    "ECG",
    "EKG",
    "EMG",
    "MEG",
    "MEGMAG",
    "MEGGRAD",
    "MEGPLANAR",
    "MAG",
    "GRAD",
    "STIM",
    "TRIG",
    "TRIGGER",
    "MISC",
    "RESP",
    "GSR",
    "EYE",
    "SEEG",
    "ECOG",
    "DBS",
    "FID",
];

pub(super) fn recording(set: Fields, mut reading: Reading) -> Result<Recording> {
    let count = set.count("nbchan", limits::CHANNELS)?;
    let locations = set.children("chanlocs");
    let mut recording = Recording::new(Origin::default(), names(set)?);
    if locations.is_empty() {
        reading.note("it names no channels, so they are called EEG 000 and onwards, as in MNE");
    }
    for (channel, location) in recording.channels.iter_mut().zip(&locations) {
        let kind = location.text("type").unwrap_or_default().trim().to_uppercase();
        if OTHER_TYPES.contains(&kind.as_str()) {
            channel.mark_as(&kind);
        }
    }
    let electrodes = electrodes(set, &reading);
    recording.frame = electrodes.as_ref().map(|_| Frame::Als);
    recording.set_electrodes(electrodes)?;
    recording.landmarks = landmarks::checked(fiducials(set, &reading), &recording, &mut reading.origin);
    recording.set_unit(reading.options.unit.unwrap_or(Unit::Microvolt));
    let sfreq = set.number("srate")?;
    recording.sfreq = Some(sfreq);
    recording.tmin = set.optional("xmin", Fields::number)?.unwrap_or(0.0);
    if set.has("data") {
        let epochs = set.optional("trials", |set, name| set.count(name, limits::EPOCHS))?.unwrap_or(1).max(1);
        let length = set.count("pnts", limits::SAMPLES)?.max(1);
        recording.set_samples(samples(set, [epochs, count, length], &mut reading)?, epochs > 1)?;
        add_events(set, &mut recording, length, sfreq);
        if reading.options.unit.is_none() {
            reading.note(format!(
                "its values were taken to be in uV, as EEGLAB's are by convention. {} overrules",
                setting("unit")
            ));
        }
    }
    Ok(Recording { origin: reading.origin, ..recording })
}

pub(super) fn names(set: Fields) -> Result<Vec<String>> {
    let count = set.count("nbchan", limits::CHANNELS)?;
    let locations = set.children("chanlocs");
    if !locations.is_empty() && locations.len() != count {
        refuse!(
            Inconsistent,
            ("nbchan is {count}, but chanlocs has {} entries", locations.len()),
            "Mend it with eeg_checkset"
        );
    }
    let label = |row: usize| locations.get(row).and_then(|location| location.text("labels"));
    Ok((0..count).map(|row| label(row).unwrap_or_else(|| format!("EEG {row:03}"))).collect())
}

/// In metres, with x towards the nose.
pub(super) fn electrodes(set: Fields, reading: &Reading) -> Option<Vec<[f64; 3]>> {
    units::electrodes(&positions(set, &set.children("chanlocs")), None, reading)
}

/// As [`electrodes`]. EEGLAB moves them out of `chanlocs`, but other writers leave them in.
fn fiducials(set: Fields, reading: &Reading) -> Option<Landmarks> {
    let channels = set.children("chanlocs");
    let among = |locations: &[Fields]| {
        let names = locations.iter().map(|location| location.text("labels").unwrap_or_default());
        landmarks::find(&Vec::from_iter(names.zip(positions(set, locations))))
    };
    let found = among(&set.child("chaninfo").children("nodatchans")).or_else(|| among(&channels))?;
    Some(landmarks::scaled(found, units::of_electrodes(&positions(set, &channels), None, reading)?))
}

/// In the dataset's unit, with x towards the nose.
fn positions(set: Fields, locations: &[Fields]) -> Vec<[f64; 3]> {
    let nose = set.child("chaninfo").text("nosedir").unwrap_or_default().to_uppercase();
    let position = |location: &Fields| {
        let [x, y, z] = ["X", "Y", "Z"].map(|axis| location.number(axis).unwrap_or(f64::NAN));
        match nose.as_str() {
            _ if [x, y, z] == [0.0; 3] => [f64::NAN; 3],
            "+Y" => [y, -x, z],
            "-Y" => [-y, x, z],
            "-X" => [-x, -y, z],
            _ => [x, y, z],
        }
    };
    locations.iter().map(position).collect()
}

/// A latency counts samples from 1, through all the epochs, and a duration counts samples too. An event of an epoch
/// gets its time within that epoch. An epoch's condition is the event that is nearest to its time 0.
fn add_events(set: Fields, recording: &mut Recording, length: usize, sfreq: f64) {
    let mut nearest = vec![LOCKING_SAMPLES; recording.epochs.len()];
    for entry in set.children("event") {
        let finite = |name: &str| entry.number(name).ok().filter(|value| value.is_finite());
        let Some(latency) = finite("latency") else { continue };
        let Some(name) = entry.text("type") else { continue };
        let epoch = match finite("epoch") {
            _ if !recording.is_epoched() => 0.0,
            Some(number) => number - 1.0,
            None => ((latency - 1.0) / length as f64).floor(),
        };
        let time = recording.tmin + (latency - 1.0 - epoch * length as f64) / sfreq;
        let event = Event::lasting(time, finite("duration").unwrap_or(0.0) / sfreq, name);
        let distance = time.abs() * sfreq;
        if epoch >= 0.0
            && let Some(nearest) = nearest.get_mut(epoch as usize)
            && distance < *nearest
            && event.span().is_none()
        {
            *nearest = distance;
            recording.epochs[epoch as usize].condition.clone_from(&event.name);
        }
        recording.events.push(event);
    }
}

fn samples(set: Fields, shape: [usize; 3], reading: &mut Reading) -> Result<Arc<dyn Samples>> {
    let [epochs, channels, length] = shape;
    if let Value::Text(name) = set.need("data")? {
        let path = sidecar(name.concat().trim(), set, reading)?;
        return Ok(Arc::new(reading.origin.open_file(&path, |_| Fdt::open(&path, shape))?));
    }
    let data = set.numeric("data")?;
    if data.dims() != [channels, length, epochs] && data.dims() != [channels, length * epochs, 1] {
        refuse!(
            Inconsistent,
            ("data is {}, but nbchan, pnts and trials are {channels}, {length} and {epochs}", data.size()),
            "Mend it with eeg_checkset"
        );
    }
    Ok(Arc::new(Strided::new(data.numbers.clone(), shape, [channels * length, 1, channels])?))
}

/// Renaming a dataset's two files leaves the old name inside it.
fn sidecar(stored: &str, set: Fields, reading: &mut Reading) -> Result<PathBuf> {
    let Some(header) = reading.origin.files.first().cloned() else {
        refuse!(
            MissingContent,
            "its samples are still in {stored:?}",
            "Load them with eeg_checkset(EEG, 'loaddata'), or give the .set file"
        );
    };
    let named = reading.beside(stored).or_else(|| reading.beside(&set.text("datfile")?));
    let own =
        ["fdt", "FDT", "dat"].map(|end| header.with_extension(end)).into_iter().find(|path| path.is_file());
    match (named, own) {
        (Some(named), Some(own)) if named.file_stem() != own.file_stem() => {
            reading.warn(message!(
                Inconsistent,
                "its samples were read from {stored:?}, which it names, and not from {own:?}",
            ));
            Ok(named)
        }
        (Some(named), _) => Ok(named),
        (None, Some(own)) => {
            reading.note(format!("it names {stored:?}, which is not beside it, so {own:?} was read"));
            Ok(own)
        }
        (None, None) => {
            refuse!(
                MissingContent,
                "its samples are in {stored:?}, which is not beside it",
                "Put both in one folder"
            )
        }
    }
}
