//! What the tests share.

use esikit_model::samples::read_all;
use esikit_model::settings::ReadingSettings;
use esikit_model::{Code, Error, Recording, Result};
use std::path::Path;
use tempfile::TempDir;

pub const NAMES: [&str; 3] = ["Fp1", "Cz", "O2"];
pub const SAMPLES: usize = 40;
pub const SFREQ: f64 = 10.0;

/// The microvolts in every test file. No two are alike, so a wrong order shows.
pub fn microvolts(channel: usize, sample: usize) -> f64 {
    (1000 * channel + 7 * sample) as f64 - 1100.0
}

/// All of them, with the channel fastest.
pub fn multiplexed() -> Vec<f64> {
    (0..SAMPLES).flat_map(|sample| (0..NAMES.len()).map(move |channel| microvolts(channel, sample))).collect()
}

/// All of them, with the time fastest.
pub fn vectorised() -> Vec<f64> {
    (0..NAMES.len()).flat_map(|channel| (0..SAMPLES).map(move |sample| microvolts(channel, sample))).collect()
}

pub fn folder() -> TempDir {
    tempfile::tempdir().unwrap()
}

pub fn read(path: &Path) -> Result<Recording> {
    esikit_io::read_recording(path, &ReadingSettings::default())
}

pub fn samples_of(recording: &Recording) -> Result<Vec<f64>> {
    Ok(read_all(&**recording.samples.as_ref().unwrap())?.as_slice().to_vec())
}

#[track_caller]
pub fn assert_close(ours: &[f64], expected: &[f64]) {
    assert_eq!(ours.len(), expected.len());
    assert!(ours.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{ours:?} is not {expected:?}");
}

/// Checks the names, the rate and every sample, also in a block that starts within an epoch.
#[track_caller]
pub fn assert_signal(recording: &Recording) {
    assert_eq!(recording.names(), NAMES);
    assert_eq!(recording.sfreq, Some(SFREQ));
    let scale = 1e6 * recording.unit().volts();
    let scaled = |values: &[f64]| Vec::from_iter(values.iter().map(|value| value * scale));
    assert_close(&scaled(&samples_of(recording).unwrap()), &multiplexed());
    let mut block = [0.0; 5 * NAMES.len()];
    recording.samples.as_ref().unwrap().read(0, 3, &mut block).unwrap();
    assert_close(&scaled(&block), &multiplexed()[3 * NAMES.len()..][..block.len()]);
}

/// Each event's time, duration and name.
#[track_caller]
pub fn assert_events(recording: &Recording, expected: &[(f64, f64, &str)]) {
    assert_eq!(recording.events.len(), expected.len(), "{:?}", recording.events);
    for (event, &(time, duration, name)) in recording.events.iter().zip(expected) {
        assert_eq!(event.name, name);
        assert_close(&[event.time, event.duration], &[time, duration]);
    }
}

pub fn conditions(recording: &Recording) -> Vec<&str> {
    recording.epochs.iter().map(|epoch| epoch.condition.as_str()).collect()
}

pub fn warnings(recording: &Recording) -> Vec<Code> {
    recording.origin.warnings.iter().map(|warning| warning.code).collect()
}

/// The code of an error that the user can mend, and that names `path`.
#[track_caller]
pub fn refusal<T>(outcome: Result<T>, path: &Path) -> Code {
    match outcome {
        Err(Error::Input(message)) => {
            assert!(message.to_string().contains(path.to_str().unwrap()), "{message}");
            message.code
        }
        Err(error) => panic!("{} failed: {error}", path.display()),
        Ok(_) => panic!("{} was not refused", path.display()),
    }
}
