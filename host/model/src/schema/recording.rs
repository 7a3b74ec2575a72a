//! The fields of a recording. They are put in the order of their table.

use super::field::{Field, Kind, SampleArray, column, set, set_each, texts};
use super::spec::{Axis, Reach, Spec};
use crate::{Channel, Cleaning, Covariance, Event, Frame, Projectors, Recording, Result, Unit, refuse};
use std::borrow::Cow;

const SQUARE: &[Axis] = &[Axis::Channel, Axis::Channel];

pub static RECORDING: &[Field<Recording>] = &[
    Field {
        spec: Spec::original("channels", &[Axis::Channel]).required(),
        kind: Kind::Names(
            |recording| Some(texts(&recording.channels)),
            |recording, names| set(&mut recording.channels, names.into_iter().map(Channel::named).collect()),
        ),
    },
    Field {
        spec: Spec::original("channel_types", &[Axis::Channel]),
        kind: Kind::Names(
            |recording| column(recording.channels.iter().map(|channel| channel.kind.label()), "EEG"),
            put_channel_types,
        ),
    },
    Field { spec: Spec::original("bads", &[Axis::ListedChannel]), kind: Kind::Names(get_bads, put_bads) },
    Field {
        spec: Spec::original("unit", &[]),
        kind: Kind::Text(|recording| Some(recording.unit().name()), put_unit),
    },
    Field {
        spec: Spec::new("electrodes", &[Axis::Channel, Axis::Xyz]).unit("m"),
        kind: Kind::Points(
            |recording| recording.electrodes().map(Cow::from),
            |recording, places| recording.set_electrodes(Some(places)),
        ),
    },
    Field {
        spec: Spec::new("frame", &[]),
        kind: Kind::Text(
            |recording| recording.frame.map(Frame::name),
            |recording, name| set(&mut recording.frame, Some(Frame::parse(&name)?)),
        ),
    },
    Field {
        spec: Spec::new("landmarks", &[Axis::Landmark, Axis::Xyz]).unit("m"),
        kind: Kind::Points(|recording| Some(Cow::from(&recording.landmarks.as_ref()?[..])), put_landmarks),
    },
    Field {
        spec: Spec::original("sfreq", &[]).unit("Hz"),
        kind: Kind::Number(
            |recording| recording.sfreq,
            |recording, rate| set(&mut recording.sfreq, Some(rate)),
        ),
    },
    Field {
        spec: Spec::original("tmin", &[]).unit("s"),
        kind: Kind::Number(
            |recording| Some(recording.tmin),
            |recording, time| set(&mut recording.tmin, time),
        ),
    },
    Field {
        spec: Spec::original("nave", &[]),
        kind: Kind::Number(
            |recording| Some(recording.nave),
            |recording, count| set(&mut recording.nave, count),
        ),
    },
    Field {
        spec: Spec::original("data", &[Axis::Epoch, Axis::Channel, Axis::Time]),
        kind: Kind::Samples(
            |recording| {
                Some(SampleArray { samples: recording.samples.clone()?, epoched: recording.is_epoched() })
            },
            |recording, array| recording.set_samples(array.samples, array.epoched),
        ),
    },
    Field {
        spec: Spec::new("epochs/conditions", &[Axis::Epoch]),
        kind: Kind::Names(
            |recording| column(recording.epochs.iter().map(|epoch| epoch.condition.as_str()), ""),
            |recording, names| set_each(&mut recording.epochs, names, |epoch| &mut epoch.condition),
        ),
    },
    Field {
        spec: Spec::new("epochs/runs", &[Axis::Epoch]).counts(),
        kind: Kind::Indices(
            |recording| column(recording.epochs.iter().map(|epoch| epoch.run as i64), 0).map(Cow::from),
            put_runs,
        ),
    },
    Field {
        spec: Spec::new("epochs/bad", &[Axis::Epoch]),
        kind: Kind::Indices(
            |recording| column(recording.epochs.iter().map(|epoch| i64::from(epoch.bad)), 0).map(Cow::from),
            |recording, marks| {
                set_each(&mut recording.epochs, marks.iter().map(|&mark| mark != 0).collect(), |epoch| {
                    &mut epoch.bad
                })
            },
        ),
    },
    Field {
        spec: Spec::original("events/times", &[Axis::Event]).unit("s"),
        kind: Kind::Reals(
            |recording| Some(events(recording)?.map(|event| event.time).collect()),
            put_event_times,
        ),
    },
    Field {
        spec: Spec::original("events/names", &[Axis::Event]),
        kind: Kind::Names(
            |recording| Some(events(recording)?.map(|event| event.name.as_str()).collect()),
            |recording, names| set_each(&mut recording.events, names, |event| &mut event.name),
        ),
    },
    Field {
        spec: Spec::new("events/durations", &[Axis::Event]).unit("s"),
        kind: Kind::Reals(
            |recording| column(events(recording)?.map(|event| event.duration.max(0.0)), 0.0).map(Cow::from),
            put_durations,
        ),
    },
    Field {
        spec: Spec::original("noise_cov", SQUARE),
        kind: Kind::Matrix(
            |recording| Some(&recording.noise_cov.as_ref()?.matrix),
            |recording, matrix| set(&mut recording.noise_cov, Some(matrix.into())),
        ),
    },
    Field {
        spec: Spec::original("noise_cov/samples", &[]).attribute("noise_cov", "sample_count"),
        kind: Kind::Number(
            |recording| Some(recording.noise_cov.as_ref()?.sample_count? as f64),
            |recording, count| put_sample_count(&mut recording.noise_cov, count),
        ),
    },
    Field {
        spec: Spec::original("data_cov", SQUARE),
        kind: Kind::Matrix(
            |recording| Some(&recording.data_cov.as_ref()?.matrix),
            |recording, matrix| set(&mut recording.data_cov, Some(matrix.into())),
        ),
    },
    Field {
        spec: Spec::original("data_cov/samples", &[]).attribute("data_cov", "sample_count"),
        kind: Kind::Number(
            |recording| Some(recording.data_cov.as_ref()?.sample_count? as f64),
            |recording, count| put_sample_count(&mut recording.data_cov, count),
        ),
    },
    Field {
        spec: Spec::original("cleaning", SQUARE),
        kind: Kind::Matrix(
            |recording| Some(&recording.cleaning.as_ref()?.matrix),
            |recording, matrix| set(&mut recording.cleaning, Some(Cleaning::new(matrix, None))),
        ),
    },
    Field {
        spec: Spec::original("cleaning/reference", &[Axis::ListedChannel]).attribute("cleaning", "reference"),
        kind: Kind::Names(
            |recording| Some(texts(recording.cleaning.as_ref()?.reference.as_ref()?)),
            |recording, names| {
                recording
                    .cleaning
                    .as_mut()
                    .map_or(Ok(()), |cleaning| set(&mut cleaning.reference, Some(names)))
            },
        ),
    },
    Field {
        spec: Spec::new("derivation", SQUARE),
        kind: Kind::Matrix(
            |recording| recording.derivation.as_ref(),
            |recording, matrix| set(&mut recording.derivation, Some(matrix)),
        ),
    },
    // A file holds the cleaning that they become.
    Field {
        spec: Spec::new("projectors", &[Axis::Channel, Axis::Projector]).only(Reach::Memory),
        kind: Kind::Matrix(
            |recording| Some(recording.projectors.as_ref()?.matrix()),
            |recording, vectors| set(&mut recording.projectors, Some(Projectors::Vectors(vectors))),
        ),
    },
];

fn put_channel_types(recording: &mut Recording, labels: Vec<String>) -> Result<()> {
    for (channel, label) in recording.channels.iter_mut().zip(labels) {
        channel.mark_as(&label);
    }
    Ok(())
}

fn get_bads(recording: &Recording) -> Option<Vec<&str>> {
    let known = recording.channels.iter().filter(|channel| channel.bad).map(|channel| &channel.name);
    let names = Vec::from_iter(known.chain(&recording.unknown_bads).map(String::as_str));
    (!names.is_empty()).then_some(names)
}

fn put_bads(recording: &mut Recording, names: Vec<String>) -> Result<()> {
    recording.mark_bad(&names);
    Ok(())
}

fn put_unit(recording: &mut Recording, name: String) -> Result<()> {
    recording.set_unit(Unit::parse(&name)?);
    Ok(())
}

fn put_runs(recording: &mut Recording, runs: Vec<i64>) -> Result<()> {
    let Ok(runs) = runs.into_iter().map(usize::try_from).collect() else {
        refuse!(Inconsistent, "epochs/runs holds a run before the first", "Count from 0, or in MATLAB from 1")
    };
    set_each(&mut recording.epochs, runs, |epoch| &mut epoch.run)
}

/// Its events, if it has any.
fn events(recording: &Recording) -> Option<impl Iterator<Item = &Event>> {
    (!recording.events.is_empty()).then(|| recording.events.iter())
}

fn put_event_times(recording: &mut Recording, times: Vec<f64>) -> Result<()> {
    if times.iter().any(|time| !time.is_finite()) {
        refuse!(NotFinite, "events/times holds NaN or infinity", "Remove that event");
    }
    set(&mut recording.events, times.into_iter().map(|time| Event::instant(time, "event")).collect())
}

fn put_durations(recording: &mut Recording, durations: Vec<f64>) -> Result<()> {
    if let Some(duration) = durations.iter().find(|duration| !(0.0..f64::INFINITY).contains(*duration)) {
        refuse!(Inconsistent, "events/durations holds {duration}", "Give seconds, and 0 for an instant");
    }
    set_each(&mut recording.events, durations, |event| &mut event.duration)
}

fn put_sample_count(covariance: &mut Option<Covariance>, count: f64) -> Result<()> {
    if let Some(covariance) = covariance {
        covariance.sample_count = (count >= 1.0).then_some(count as usize);
    }
    Ok(())
}

fn put_landmarks(recording: &mut Recording, points: Vec<[f64; 3]>) -> Result<()> {
    let Ok(landmarks) = <[[f64; 3]; 3]>::try_from(points) else {
        refuse!(
            Inconsistent,
            "landmarks does not have three rows",
            "Give the nasion, the left and the right preauricular point, in that order"
        )
    };
    set(&mut recording.landmarks, Some(landmarks))
}
