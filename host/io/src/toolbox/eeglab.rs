//! EEGLAB's datasets, with their samples inside or in a `.fdt` or `.dat` file beside them.

use super::{Reading, units};
use crate::mat::{Fields, Value};
use esikit_model::{
    Error, Event, Frame, Origin, Recording, Result, Samples, Strided, Unit, limits, message, refuse, setting,
};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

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
    let (count, locations) = (set.count("nbchan", limits::CHANNELS)?, set.children("chanlocs"));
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
    recording.set_unit(reading.options.unit.unwrap_or(Unit::Microvolt));
    let sfreq = set.number("srate")?;
    (recording.sfreq, recording.tmin) = (Some(sfreq), set.optional("xmin", Fields::number)?.unwrap_or(0.0));
    if set.has("data") {
        let epochs = set.optional("trials", |set, name| set.count(name, limits::EPOCHS))?.unwrap_or(1).max(1);
        let length = set.count("pnts", limits::SAMPLES)?.max(1);
        recording.set_samples(samples(set, [epochs, count, length], &mut reading)?, epochs > 1)?;
        recording.events = events(set, &recording, length);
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
    let (count, locations) = (set.count("nbchan", limits::CHANNELS)?, set.children("chanlocs"));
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
    let nose = set.child("chaninfo").text("nosedir").unwrap_or_default().to_uppercase();
    let position = |location: Fields| {
        let [x, y, z] = ["X", "Y", "Z"].map(|axis| location.number(axis).unwrap_or(f64::NAN));
        match nose.as_str() {
            _ if [x, y, z] == [0.0; 3] => [f64::NAN; 3],
            "+Y" => [y, -x, z],
            "-Y" => [-y, x, z],
            "-X" => [-x, -y, z],
            _ => [x, y, z],
        }
    };
    units::electrodes(&Vec::from_iter(set.children("chanlocs").into_iter().map(position)), None, reading)
}

/// A latency counts samples from 1, through all the epochs. An event of an epoch gets its time within that epoch.
fn events(set: Fields, recording: &Recording, length: usize) -> Vec<Event> {
    let event = |event: Fields| {
        let mut sample = event.number("latency").ok().filter(|latency| latency.is_finite())? - 1.0;
        if recording.is_epoched() {
            let epoch = event.number("epoch").ok().filter(|epoch| epoch.is_finite());
            sample -= epoch.map_or((sample / length as f64).floor(), |epoch| epoch - 1.0) * length as f64;
        }
        Some(Event::instant(recording.tmin + sample / recording.sfreq?, event.text("type")?))
    };
    set.children("event").into_iter().filter_map(event).collect()
}

fn samples(set: Fields, shape: [usize; 3], reading: &mut Reading) -> Result<Arc<dyn Samples>> {
    let [epochs, channels, length] = shape;
    if let Value::Text(name) = set.need("data")? {
        let path = sidecar(name.concat().trim(), set, reading)?;
        reading.origin.files.push(path.clone());
        return Ok(Arc::new(Sidecar::open(path, shape)?));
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

/// Little-endian singles with no header.
struct Sidecar {
    path: PathBuf,
    file: Mutex<File>,
    shape: [usize; 3],
    /// As in a `.dat` file, which holds one whole channel after another.
    time_fastest: bool,
}

fn unreadable(path: &Path, error: std::io::Error) -> Error {
    Error::Input(message!(
        Unreadable,
        ("{} cannot be read: {error}", path.display()),
        "Check that it is whole"
    ))
}

impl Sidecar {
    fn open(path: PathBuf, shape: [usize; 3]) -> Result<Self> {
        let file = File::open(&path).map_err(|error| unreadable(&path, error))?;
        let bytes = file.metadata().map_err(|error| unreadable(&path, error))?.len();
        if bytes != limits::bytes(&shape, 4) {
            refuse!(
                Inconsistent,
                (
                    "{} has {bytes} bytes, but nbchan, pnts and trials call for {}",
                    path.display(),
                    limits::bytes(&shape, 4)
                ),
                "Copy or save the dataset again"
            );
        }
        let time_fastest = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("dat"));
        Ok(Self { path, file: Mutex::new(file), shape, time_fastest })
    }

    /// Reads `count` numbers from the one at `first`.
    fn numbers(&self, first: usize, count: usize) -> Result<impl Iterator<Item = f64>> {
        let (mut file, mut bytes) =
            (self.file.lock().unwrap_or_else(PoisonError::into_inner), vec![[0; 4]; count]);
        file.seek(SeekFrom::Start(4 * first as u64))
            .and_then(|_| file.read_exact(bytes.as_flattened_mut()))
            .map_err(|error| unreadable(&self.path, error))?;
        Ok(bytes.into_iter().map(|bytes| f32::from_le_bytes(bytes).into()))
    }
}

impl Samples for Sidecar {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let [epochs, channels, length] = self.shape;
        let first = epoch * length + start;
        if !self.time_fastest {
            self.numbers(first * channels, out.len())?.zip(out).for_each(|(value, out)| *out = value);
            return Ok(());
        }
        for channel in 0..channels {
            let values = self.numbers(channel * epochs * length + first, out.len() / channels)?;
            values.zip(out.chunks_mut(channels)).for_each(|(value, sample)| sample[channel] = value);
        }
        Ok(())
    }
}
