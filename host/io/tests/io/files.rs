//! Writers of the test signal, from each format's own description.

use crate::support::{NAMES, SAMPLES, SFREQ, microvolts, multiplexed, vectorised};
use esikit_io::mat::{self, Value};
use esikit_model::{Job, Origin, Recording, Strided, Unit};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Four records of one second, in steps of 0.5 uV.
#[derive(Default)]
pub struct Edf<'a> {
    pub bdf: bool,
    /// Such as "EDF+C".
    pub reserved: &'a str,
    /// For each record, or none.
    pub annotations: &'a [&'a str],
    /// For each sample, or none.
    pub status: &'a [i32],
}

impl Edf<'_> {
    const RECORD: usize = SFREQ as usize;
    const ANNOTATION_SAMPLES: usize = 40;

    fn header(&self) -> Vec<u8> {
        let signal = |label, unit, end: i32, count: usize| {
            let ends = [-end, end, -30000, 30000].map(|end| end.to_string());
            let fields =
                [label, "", unit, &ends[0], &ends[1], &ends[2], &ends[3], "", &count.to_string(), ""];
            fields.map(String::from)
        };
        let mut signals = Vec::from(NAMES.map(|name| signal(name, "uV", 15000, Self::RECORD)));
        if !self.status.is_empty() {
            signals.push(signal("Status", "", 30000, Self::RECORD));
        }
        if !self.annotations.is_empty() {
            let label = if self.bdf { "BDF Annotations" } else { "EDF Annotations" };
            signals.push(signal(label, "", 1, Self::ANNOTATION_SAMPLES));
        }
        let count = signals.len();
        let mut text = format!("{:160}01.01.2000.00.00{:<8}{:44}", "X", 256 * (count + 1), self.reserved);
        text += &format!("{:<8}{:<8}{count:<4}", SAMPLES / Self::RECORD, 1);
        for (field, width) in [16, 80, 8, 8, 8, 8, 8, 80, 8, 32].into_iter().enumerate() {
            text.extend(signals.iter().map(|signal| format!("{:width$}", signal[field])));
        }
        [if self.bdf { b"\xffBIOSEMI" } else { b"0       " }, text.as_bytes()].concat()
    }

    pub fn write(&self, folder: &Path) -> PathBuf {
        let width = if self.bdf { 3 } else { 2 };
        let stored = |value: i32| value.to_le_bytes().into_iter().take(width);
        let mut bytes = self.header();
        for record in 0..SAMPLES / Self::RECORD {
            let span = record * Self::RECORD..(record + 1) * Self::RECORD;
            for channel in 0..NAMES.len() {
                bytes.extend(span.clone().flat_map(|sample| stored(2 * microvolts(channel, sample) as i32)));
            }
            bytes.extend(self.status.get(span).unwrap_or_default().iter().flat_map(|&code| stored(code)));
            if let Some(text) = self.annotations.get(record) {
                bytes.extend(text.bytes().chain(std::iter::repeat(0)).take(width * Self::ANNOTATION_SAMPLES));
            }
        }
        put(folder, if self.bdf { "a.bdf" } else { "a.edf" }, bytes)
    }
}

/// In steps of 0.5 uV.
#[derive(Default)]
pub struct BrainVision<'a> {
    /// A BinaryFormat, or nothing for ASCII.
    pub binary: &'a str,
    pub vectorised: bool,
    /// Further lines of [Common Infos].
    pub common: &'a str,
    pub markers: &'a [&'a str],
}

impl BrainVision<'_> {
    pub fn write(&self, folder: &Path) -> PathBuf {
        let values = if self.vectorised { vectorised() } else { multiplexed() };
        let in_line = if self.vectorised { SAMPLES } else { NAMES.len() };
        let stored = |(index, value): (usize, f64)| match self.binary {
            "INT_16" => (value as i16).to_le_bytes().to_vec(),
            "INT_32" => (value as i32).to_le_bytes().to_vec(),
            "IEEE_FLOAT_32" => (value as f32).to_le_bytes().to_vec(),
            _ => format!("{value:.1}{}", if (index + 1) % in_line == 0 { "\r\n" } else { " " }).into_bytes(),
        };
        put(
            folder,
            "a.eeg",
            Vec::from_iter(values.iter().map(|value| 2.0 * value).enumerate().flat_map(stored)),
        );
        let markers = self.markers.iter().zip(1..).map(|(marker, number)| format!("Mk{number}={marker}\n"));
        let start = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n";
        put(folder, "a.vmrk", start.to_owned() + &String::from_iter(markers));
        let channels =
            NAMES.iter().zip(1..).map(|(name, number)| format!("Ch{number}={name},,0.5,\u{b5}V\n"));
        let header = format!(
            "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n\
             MarkerFile=a.vmrk\nDataFormat={}\nDataOrientation={}\nNumberOfChannels=3\nDataPoints={SAMPLES}\n\
             SamplingInterval=100000\n{}\n[Binary Infos]\nBinaryFormat={}\n[Channel Infos]\n{}",
            if self.binary.is_empty() { "ASCII" } else { "BINARY" },
            if self.vectorised { "VECTORIZED" } else { "MULTIPLEXED" },
            self.common,
            self.binary,
            String::from_iter(channels)
        );
        put(folder, "a.vhdr", header)
    }
}

pub fn put(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.join(name);
    // Cutting a file that exists would make the file system flush it.
    let _ = fs::remove_file(&path);
    fs::write(&path, bytes).unwrap();
    path
}

pub type Variables = Vec<(&'static str, Value)>;

pub fn put_mat(folder: &Path, name: &str, variables: Variables) -> PathBuf {
    let mut bytes = Vec::new();
    mat::write(&mut bytes, Value::structure(variables).fields().unwrap()).unwrap();
    put(folder, name, bytes)
}

pub fn struct_array<const N: usize>(names: [&str; N], rows: impl IntoIterator<Item = [Value; N]>) -> Value {
    let values = Vec::from_iter(rows.into_iter().flatten());
    Value::Struct { shape: vec![1, values.len() / N], names: names.map(String::from).into(), values }
}

/// Its `data` are within it, unless a `sidecar` is named, which is written.
pub fn eeglab(folder: &Path, epochs: usize, sidecar: Option<&str>) -> Variables {
    let mut data = Value::array(&[NAMES.len(), SAMPLES / epochs, epochs], multiplexed());
    if let Some(name) = sidecar {
        let values = if name.ends_with(".dat") { vectorised() } else { multiplexed() };
        put(folder, name, Vec::from_iter(values.iter().flat_map(|&value| (value as f32).to_le_bytes())));
        data = Value::text(name);
    }
    let types = ["EOG", "", "EEG"];
    let locations = NAMES.into_iter().zip(types).map(|(name, kind)| [name, kind].map(Value::text));
    vec![
        ("nbchan", Value::number(NAMES.len() as f64)),
        ("pnts", Value::number((SAMPLES / epochs) as f64)),
        ("trials", Value::number(epochs as f64)),
        ("srate", Value::number(SFREQ)),
        ("xmin", Value::number(if epochs > 1 { -0.2 } else { 0.0 })),
        ("chanlocs", struct_array(["labels", "type"], locations)),
        ("data", data),
    ]
}

/// From -0.2 s.
pub fn times(count: usize) -> Value {
    Value::row((0..count).map(|sample| sample as f64 / SFREQ - 0.2))
}

/// Raw data in four trials.
pub fn fieldtrip() -> Variables {
    let length = SAMPLES / 4;
    let values = multiplexed();
    let trials = values.chunks(NAMES.len() * length);
    vec![
        ("label", Value::cells(NAMES.map(Value::text))),
        ("time", Value::cells(vec![times(length); 4])),
        ("trial", Value::cells(trials.map(|trial| Value::array(&[NAMES.len(), length], trial.to_vec())))),
    ]
}

/// A data file's variables. Its channel file is written.
pub fn brainstorm(folder: &Path) -> Variables {
    let channels =
        NAMES.into_iter().zip(["EEG", "EEG", "ECG"]).map(|(name, kind)| [name, kind].map(Value::text));
    put_mat(folder, "channel.mat", vec![("Channel", struct_array(["Name", "Type"], channels))]);
    let volts = Vec::from_iter(multiplexed().iter().map(|value| value * 1e-6));
    vec![("F", Value::array(&[NAMES.len(), SAMPLES], volts)), ("Time", times(SAMPLES))]
}

pub fn in_memory() -> Recording {
    let mut recording = Recording::new(Origin::named("the recording"), NAMES.map(String::from).into());
    let samples = Strided::row_major(vectorised(), [1, NAMES.len(), SAMPLES]).unwrap();
    recording.set_samples(Arc::new(samples), false).unwrap();
    recording.set_unit(Unit::Microvolt);
    recording.sfreq = Some(SFREQ);
    recording
}

pub fn put_native(folder: &Path, name: &str, recording: &Recording) -> PathBuf {
    let path = folder.join(name);
    esikit_io::write_inputs(&Job::new(1, &()), &path, None, Some(recording), &BTreeMap::new()).unwrap();
    path
}

/// The test signal in one format, in a folder of its own.
pub struct Example {
    pub folder: tempfile::TempDir,
    /// The file to read.
    pub path: PathBuf,
    /// The file in which the samples stay, if they are not read at once.
    pub samples_file: Option<PathBuf>,
}

impl Example {
    fn new(samples_file: Option<&str>, write: impl FnOnce(&Path) -> PathBuf) -> Self {
        let folder = crate::support::folder();
        Self {
            path: write(folder.path()),
            samples_file: samples_file.map(|name| folder.path().join(name)),
            folder,
        }
    }

    pub fn files(&self) -> Vec<PathBuf> {
        let mut files =
            Vec::from_iter(self.folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path()));
        files.sort();
        files
    }
}

/// One for each reader of samples.
pub fn examples() -> Vec<Example> {
    let annotations = &["+0\x14\x14\0+0.5\x151\x14a\x14", "+1\x14\x14", "+5\x14\x14", "+6\x14\x14"];
    let markers = &["Time 0,,3,1,0", "Stimulus,S  1,3,1,0"];
    let common = "SegmentationType=MARKERBASED\nSegmentDataPoints=10";
    vec![
        Example::new(Some("a.h5"), |folder| put_native(folder, "a.h5", &in_memory())),
        Example::new(Some("a.edf"), |folder| {
            Edf { reserved: "EDF+D", annotations, ..Edf::default() }.write(folder)
        }),
        Example::new(Some("a.bdf"), |folder| Edf { bdf: true, ..Edf::default() }.write(folder)),
        Example::new(Some("a.eeg"), |folder| {
            BrainVision { binary: "INT_16", vectorised: false, common, markers }.write(folder)
        }),
        Example::new(Some("a.eeg"), |folder| BrainVision::default().write(folder)),
        Example::new(Some("a.fdt"), |folder| put_mat(folder, "a.set", eeglab(folder, 4, Some("a.fdt")))),
        Example::new(Some("a.dat"), |folder| put_mat(folder, "a.set", eeglab(folder, 1, Some("a.dat")))),
        Example::new(None, |folder| put_mat(folder, "a.set", eeglab(folder, 1, None))),
        Example::new(None, |folder| put_mat(folder, "a.mat", fieldtrip())),
        Example::new(None, |folder| put_mat(folder, "data.mat", brainstorm(folder))),
    ]
}
