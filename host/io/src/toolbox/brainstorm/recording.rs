//! A data file, a covariance, or a channel file alone.

use super::channels::{self, Channels};
use super::projectors::{self, Applied};
use crate::mat::{Fields, Value};
use crate::toolbox::{Reading, fieldtrip::rate};
use esikit_core::signal::read_all;
use esikit_core::{
    Cleaning, Covariance, Event, Frame, Matrix, Origin, Recording, Result, Strided, limits, refuse,
};
use std::sync::Arc;

/// How the names of MEG systems start in `Device`, in lower case.
const MEG_DEVICES: &[&str] =
    &["neuromag", "vectorview", "ctf", "4d", "kit", "kriss", "babymeg", "ricoh", "itab"];

pub(in crate::toolbox) fn recording(file: Fields, mut reading: Reading) -> Result<Recording> {
    if let Some(link @ Value::Struct { .. }) = file.get("F") {
        let raw = link.fields().and_then(|link| link.text("filename")).unwrap_or_default();
        refuse!(
            "it holds no samples, only a link to {raw:?}. Give that file, or import it into Brainstorm's \
             database"
        );
    }
    let channels = match ["F", "NoiseCov"].into_iter().find(|field| file.declares(&[field])) {
        Some(field) => channels_of(file, file.numeric(field)?.dims()[0], &mut reading)?,
        None => Channels::read(file)?,
    };
    let mut recording = Recording::new(Origin::default(), channels.names.clone());
    let others = (0..channels.names.len()).filter(|&row| !channels.is_eeg(row));
    recording.not_eeg =
        others.map(|row| (channels.names[row].clone(), channels.types[row].clone())).collect();
    (recording.electrodes, recording.frame) = (channels.positions.clone(), Some(Frame::Als));
    recording.unit = reading.options.unit.unwrap_or_default();
    if file.has("F") {
        data(file, &mut recording)?;
        clean(&channels, &mut recording, &mut reading)?;
    } else if file.has("NoiseCov") {
        covariance(file, &mut recording)?;
    }
    Ok(Recording { origin: reading.origin, ..recording })
}

fn channels_of(file: Fields, rows: usize, reading: &mut Reading) -> Result<Channels> {
    limits::check_count("channels", rows, limits::CHANNELS)?;
    if let Some(channels) = Channels::find(rows, reading)? {
        return Ok(channels);
    }
    let device = file.text("Device").unwrap_or_default();
    if !MEG_DEVICES.iter().any(|meg| device.to_lowercase().starts_with(meg)) {
        refuse!("{}", channels::missing(rows));
    }
    reading.warn(format!(
        "every row was taken to be MEG, since its device is {device}. {}",
        channels::missing(rows)
    ));
    let names = (1..=rows).map(|row| format!("MEG {row}")).collect();
    Ok(Channels { names, types: vec!["MEG".into(); rows], positions: None, projectors: None })
}

fn data(file: Fields, recording: &mut Recording) -> Result<()> {
    let (samples, times, rows) = (file.numeric("F")?, file.numbers("Time")?, recording.channels.len());
    if samples.dims() != [rows, times.len(), 1] {
        refuse!(
            "F is {}, but there are {} times. It must be channels x samples",
            samples.size(),
            times.len()
        );
    }
    recording.samples =
        Some(Arc::new(Strided::new(samples.numbers.clone(), [1, rows, times.len()], [0, 1, rows])?));
    (recording.sfreq, recording.tmin) = (Some(rate(&times, None)?), times[0]);
    // Leff allows for differences and weighted means of averages.
    recording.nave = file.number("Leff").or(file.number("nAvg")).unwrap_or(1.0);
    let flags = file.optional("ChannelFlag", Fields::numbers)?.unwrap_or(vec![1.0; rows]);
    if flags.len() != rows {
        refuse!("ChannelFlag has {} entries, but F has {rows} rows. Give one for each", flags.len());
    }
    recording.bads =
        (0..rows).filter(|&row| flags[row] < 0.0).map(|row| recording.channels[row].clone()).collect();
    for group in file.children("Events").into_iter().filter(|group| group.has("times")) {
        // An extended event has its end in a second row.
        let (times, name) = (group.matrix("times")?, group.text("label").unwrap_or_default());
        limits::check_count("events", recording.events.len() + times.ncols(), limits::EVENTS)?;
        recording.events.extend(times.row(0).iter().map(|&time| Event { time, name: name.clone() }));
    }
    recording.events.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(())
}

fn covariance(file: Fields, recording: &mut Recording) -> Result<()> {
    let matrix = file.matrix("NoiseCov")?;
    // Channels that were bad throughout have no variance.
    let silent =
        |&row: &usize| matrix.get((row, row)).is_some_and(|variance| *variance == 0.0 || variance.is_nan());
    recording.bads = (0..matrix.nrows()).filter(silent).map(|row| recording.channels[row].clone()).collect();
    let counts = file.numeric("nSamples").ok().map(|counts| counts.iter().fold(0.0, f64::max) as usize);
    let covariance = Some(Covariance { matrix, sample_count: counts.filter(|&count| count > 1) });
    if file.text("Comment").is_some_and(|comment| comment.starts_with("Data cov")) {
        recording.data_cov = covariance;
    } else {
        recording.noise_cov = covariance;
    }
    Ok(())
}

/// Applies the projectors that Brainstorm would apply on reading, and records them all for the lead field.
fn clean(channels: &Channels, recording: &mut Recording, reading: &mut Reading) -> Result<()> {
    let (Some(projectors), Some(samples)) = (&channels.projectors, &recording.samples) else { return Ok(()) };
    let count = channels.names.len();
    let Some(projection) = projectors::combined(projectors, count)? else { return Ok(()) };
    let good = Vec::from_iter((0..count).filter(|&row| !recording.bads.contains(&channels.names[row])));
    let mut applied = Applied::to(&good, &projection.matrix, channels);
    if (&applied.matrix - Matrix::identity(count, count)).amax() < 1e-12 {
        return Ok(());
    }
    let mut data = read_all(&**samples)?;
    if projection.pending && !applied.keeps(&data) {
        let projected = applied.projected(&data);
        applied.eeg.iter().zip(projected.row_iter()).for_each(|(&row, values)| data.set_row(row, &values));
        recording.samples = Some(Arc::new(Strided::samples(data.clone(), 1)));
        reading.note("applied the active projectors of its channel file to its samples");
    } else if !applied.keeps(&data) {
        // Channels may have been marked as bad after the samples were projected.
        let covered =
            |&row: &usize| good.contains(&row) || data.row(row).iter().all(|value| value.is_finite());
        applied = Applied::to(&Vec::from_iter((0..count).filter(covered)), &projection.matrix, channels);
    }
    if applied.keeps(&data) {
        // A channel that was bad at the time has no part in the projectors, or in their reference.
        let took_part = |&&row: &&usize| good.contains(&row) || applied.matrix[(row, row)] != 1.0;
        let reference =
            Some(applied.eeg.iter().filter(took_part).map(|&row| channels.names[row].clone()).collect());
        recording.cleaning = Some(Cleaning { matrix: applied.matrix, reference });
    } else {
        reading.warn(
            "the projectors of its channel file are not a projection that its samples have been through, so \
             they were not applied to the lead field",
        );
    }
    Ok(())
}
