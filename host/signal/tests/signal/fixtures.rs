//! Recordings, and their way through the steps.

use esikit_model::samples::read_all;
use esikit_model::settings::{Group, SignalSettings};
use esikit_model::{Job, Matrix, Origin, Record, Recording, Result, Strided};
use esikit_signal::{Data, Request, Run};
use rand::{Rng, SeedableRng};
use std::f64::consts::TAU;
use std::sync::Arc;

pub const SFREQ: f64 = 250.0;

pub fn recording(samples: Matrix) -> Recording {
    let names = (0..samples.nrows()).map(|row| format!("E{row}")).collect();
    let mut recording = Recording { sfreq: Some(SFREQ), ..Recording::new(Origin::named("test"), names) };
    recording.set_samples(Arc::new(Strided::samples(samples, 1)), false).unwrap();
    recording
}

/// One channel for each frequency, of unit amplitude.
pub fn sines(frequencies: &[f64], length: usize) -> Matrix {
    Matrix::from_fn(frequencies.len(), length, |row, at| {
        (TAU * frequencies[row] * at as f64 / SFREQ + 0.3).sin()
    })
}

pub fn noise(rows: usize, length: usize) -> Matrix {
    let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    Matrix::from_fn(rows, length, |_, _| generator.random_range(-1.0..1.0))
}

pub fn settings(given: &[(&str, &str)]) -> SignalSettings {
    let mut settings = SignalSettings::default();
    for (name, text) in given {
        assert!(settings.set(name, text).unwrap());
    }
    settings
}

pub fn run<'a>(job: &Job, recording: &'a Recording, settings: &SignalSettings) -> Run<'a> {
    Run::new(job, recording, Vec::from_iter(0..recording.channels.len()), settings).unwrap().unwrap()
}

pub fn pool(job: &Job, recordings: &[&Recording], given: &[(&str, &str)]) -> Result<(Data, Record)> {
    let settings = settings(given);
    let runs = Vec::from_iter(recordings.iter().map(|recording| run(job, recording, &settings)));
    let data = Data::new(
        job,
        &Request { runs: &runs, versus: &[], settings: &settings, trigger_mask: None, suspect: &[] },
    )?;
    let mut record = Record::default();
    Data::describe(Some(&data), recordings[0], &settings, &mut record);
    Ok((data, record))
}

pub fn process(job: &Job, recording: &Recording, given: &[(&str, &str)]) -> Result<Data> {
    Ok(pool(job, &[recording], given)?.0)
}

pub fn processed(recording: &Recording, given: &[(&str, &str)]) -> Matrix {
    read_all(&*process(&Job::new(1, &()), recording, given).unwrap().samples).unwrap()
}
