//! A data file, a covariance, or a channel file alone.

use super::channels::Channels;
use super::projectors::Projection;
use super::{channels, projectors};
use crate::electrodes::landmarks;
use crate::mat::{Fields, Value};
use crate::toolbox::fieldtrip::rate;
use crate::toolbox::reading::Reading;
use esikit_model::{
    Covariance, Error, Event, Frame, Origin, Projectors, Recording, Result, Strided, limits, message, refuse,
};
use std::sync::Arc;

/// How the names of MEG systems start in `Device`, in lower case.
const MEG_DEVICES: &[&str] =
    &["neuromag", "vectorview", "ctf", "4d", "kit", "kriss", "babymeg", "ricoh", "itab"];

pub(crate) fn recording(file: Fields, mut reading: Reading) -> Result<Recording> {
    if let Some(link @ Value::Struct { .. }) = file.get("F") {
        let raw = link.fields().and_then(|link| link.text("filename")).unwrap_or_default();
        refuse!(
            MissingContent,
            "it holds no samples, only a link to {raw:?}",
            "Give that file, or import it into Brainstorm's database"
        );
    }
    let channels = match ["F", "NoiseCov"].into_iter().find(|field| file.declares(&[field])) {
        Some(field) => channels_of(file, file.numeric(field)?.dims()[0], &mut reading)?,
        None => Channels::read(file)?,
    };
    let mut recording = Recording::new(Origin::default(), channels.names.clone());
    for row in (0..channels.names.len()).filter(|&row| !channels.is_eeg(row)) {
        recording.channels[row].mark_as(&channels.types[row]);
    }
    recording.set_electrodes(channels.positions.clone())?;
    recording.landmarks = landmarks::checked(channels.landmarks, &recording, &mut reading.origin);
    recording.frame = Some(Frame::Als);
    recording.set_unit(reading.options.unit.unwrap_or_default());
    if file.has("F") {
        data(file, &mut recording)?;
        if let Some(projectors) = &channels.projectors {
            let combined = projectors::combined(projectors, channels.names.len())?;
            recording.projectors =
                combined.map(|Projection { matrix, pending }| Projectors::Product { matrix, pending });
        }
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
        return Err(Error::Input(channels::missing(rows)));
    }
    reading.warn(message!(
        NotEeg,
        "every row was taken to be MEG, since its device is {device}",
        ("{}", channels::missing(rows).quoted())
    ));
    let names = (1..=rows).map(|row| format!("MEG {row}")).collect();
    Ok(Channels {
        names,
        types: vec!["MEG".into(); rows],
        positions: None,
        landmarks: None,
        projectors: None,
    })
}

fn data(file: Fields, recording: &mut Recording) -> Result<()> {
    let samples = file.numeric("F")?;
    let times = file.numbers("Time")?;
    let rows = recording.channels.len();
    if samples.dims() != [rows, times.len(), 1] {
        refuse!(
            Inconsistent,
            ("F is {}, but there are {} times", samples.size(), times.len()),
            "It must be channels x samples"
        );
    }
    recording.samples =
        Some(Arc::new(Strided::new(samples.numbers.clone(), [1, rows, times.len()], [0, 1, rows])?));
    recording.sfreq = Some(rate(&times, None)?);
    recording.tmin = times[0];
    // Leff allows for differences and weighted means of averages.
    recording.nave = file.number("Leff").or(file.number("nAvg")).unwrap_or(1.0);
    let flags = file.optional("ChannelFlag", Fields::numbers)?.unwrap_or(vec![1.0; rows]);
    if flags.len() != rows {
        refuse!(
            Inconsistent,
            ("ChannelFlag has {} entries, but F has {rows} rows", flags.len()),
            "Give one for each"
        );
    }
    for (channel, flag) in recording.channels.iter_mut().zip(flags) {
        channel.bad = flag < 0.0;
    }
    for group in file.children("Events").into_iter().filter(|group| group.has("times")) {
        let times = group.matrix("times")?;
        let name = group.text("label").unwrap_or_default();
        limits::check_count("events", recording.events.len() + times.ncols(), limits::EVENTS)?;
        for event in times.column_iter() {
            // An extended event has its end in a second row.
            let duration = event.get(1).map_or(0.0, |end| end - event[0]);
            recording.events.push(Event::lasting(event[0], duration, name.clone()));
            // Brainstorm also takes a label that has the word later on, such as "blink_bad".
            if name.to_lowercase().split([' ', '_']).skip(1).any(|word| word == "bad") {
                recording.events.push(Event::lasting(event[0], duration, format!("BAD {name}")));
            }
        }
    }
    recording.events.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(())
}

fn covariance(file: Fields, recording: &mut Recording) -> Result<()> {
    let matrix = file.matrix("NoiseCov")?;
    // Channels that were bad throughout have no variance.
    for (row, channel) in recording.channels.iter_mut().enumerate() {
        channel.bad = matrix.get((row, row)).is_some_and(|variance| *variance == 0.0 || variance.is_nan());
    }
    let counts = file.numeric("nSamples").ok().map(|counts| counts.iter().fold(0.0, f64::max) as usize);
    let covariance = Some(Covariance { matrix, sample_count: counts.filter(|&count| count > 1) });
    if file.text("Comment").is_some_and(|comment| comment.starts_with("Data cov")) {
        recording.data_cov = covariance;
    } else {
        recording.noise_cov = covariance;
    }
    Ok(())
}
