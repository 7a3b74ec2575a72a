//! EEGLAB's datasets, with their samples inside or in a `.fdt` or `.dat` file beside them.

use super::fdt::Fdt;
use super::reading::Reading;
use super::units;
use crate::electrodes::landmarks::{self, Landmarks};
use crate::mat::{Fields, Value};
use esikit_model::{
    Engine, Epoch, Event, Frame, Matrix, Origin, Projectors, Recording, Result, Samples, SpanKind, Strided,
    Unit, limits, message, refuse, setting,
};
use std::path::PathBuf;
use std::sync::Arc;

/// How near to time 0 the time-locking event is, in samples. Resampling moves it by up to one.
const LOCKING_SAMPLES: f64 = 1.5;

const REJECTIONS: [&str; 7] = ["manual", "thresh", "const", "jp", "kurt", "freq", "global"];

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
        add_rejections(set.child("reject"), &mut recording.epochs);
        recording.projectors = components(set, count, &mut reading).map(Projectors::Components);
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
    let mut bad_at_zero = Vec::new();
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
            && let Some((own, nearest)) =
                recording.epochs.get_mut(epoch as usize).zip(nearest.get_mut(epoch as usize))
        {
            let sample = (time - recording.tmin) * sfreq;
            match event.span().map(|span| span.kind) {
                Some(SpanKind::Break) => own.bad |= sample > 0.0 && sample < (length - 1) as f64,
                Some(SpanKind::Bad) if distance >= LOCKING_SAMPLES => own.bad = true,
                Some(SpanKind::Bad) => bad_at_zero.push((epoch as usize, event.name.clone())),
                _ if distance < *nearest => {
                    *nearest = distance;
                    own.condition.clone_from(&event.name);
                }
                _ => {}
            }
        }
        recording.events.push(event);
    }
    // Alone at time 0, it is a condition that is called "bad news" or the like.
    for (epoch, name) in bad_at_zero {
        let epoch = &mut recording.epochs[epoch];
        if epoch.condition.is_empty() {
            epoch.condition = name;
        } else {
            epoch.bad = true;
        }
    }
}

/// Each of EEGLAB's ways of finding bad epochs, on the channels or on the components, has a list of its own.
fn add_rejections(reject: Fields, epochs: &mut [Epoch]) {
    let names = REJECTIONS.iter().flat_map(|way| [format!("rej{way}"), format!("icarej{way}")]);
    for marks in names.filter_map(|name| reject.numbers(&name).ok()) {
        if marks.len() == epochs.len() {
            epochs.iter_mut().zip(marks).for_each(|(epoch, mark)| epoch.bad |= mark > 0.0);
        }
    }
}

/// `icawinv * icaweights * icasphere` on the channels of `icachansind`, if there are fewer components than those.
fn components(set: Fields, count: usize, reading: &mut Reading) -> Option<Matrix> {
    let [mixing, weights] =
        ["icawinv", "icaweights"].map(|name| set.matrix(name).ok().filter(|matrix| !matrix.is_empty()));
    let (mixing, weights) = mixing.zip(weights).filter(|(mixing, _)| mixing.ncols() < mixing.nrows())?;
    let size = mixing.nrows();
    let rows = if set.has("icachansind") {
        set.indices("icachansind", 1, count).unwrap_or_default()
    } else {
        (0..count).collect()
    };
    let sphere = set.matrix("icasphere").ok().filter(|sphere| !sphere.is_empty());
    let is_sound = rows.len() == size
        && weights.nrows() == mixing.ncols()
        && sphere
            .as_ref()
            .map_or(weights.ncols() == size, |sphere| sphere.shape() == (weights.ncols(), size))
        && [&mixing, &weights].into_iter().chain(&sphere).all(|matrix| matrix.sum().is_finite());
    if !is_sound {
        reading.note("its ICA's matrices do not fit each other or its channels, so they are not used");
        return None;
    }
    let engine = Engine::new(1);
    let unmixing = sphere.map(|sphere| engine.compute().product(&weights, &sphere)).unwrap_or(weights);
    let own = engine.compute().product(&mixing, &unmixing);
    let mut product = Matrix::identity(count, count);
    for (j, &column) in rows.iter().enumerate() {
        for (i, &row) in rows.iter().enumerate() {
            product[(row, column)] = own[(i, j)];
        }
    }
    Some(product)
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
