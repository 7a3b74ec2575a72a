//! EEGLAB, FieldTrip and Brainstorm, in MAT files.

use crate::files::{brainstorm, eeglab, fieldtrip, put_mat, struct_array, times};
use crate::support::{NAMES, assert_events, assert_signal, conditions, folder, read};
use esikit_io::mat::Value;
use esikit_model::ChannelKind;

/// Each has a type, a latency, a duration and an epoch. NaN stands for an empty field.
fn eeglab_events(rows: &[(&str, f64, f64, f64)]) -> Value {
    let number = |value: f64| if value.is_nan() { Value::empty() } else { Value::number(value) };
    let text = |name: &str| name.parse().map_or(Value::text(name), Value::number);
    let rows = rows.iter().map(|&(name, latency, duration, epoch)| {
        [text(name), number(latency), number(duration), number(epoch)]
    });
    struct_array(["type", "latency", "duration", "epoch"], rows)
}

#[test]
fn eeglab_is_read_in_every_layout() {
    for sidecar in [None, Some("a.fdt"), Some("a.dat")] {
        for (epochs, nested) in [(1, false), (4, true)] {
            let folder = folder();
            let fields = eeglab(folder.path(), epochs, sidecar);
            let variables = if nested { vec![("EEG", Value::structure(fields))] } else { fields };
            let recording = read(&put_mat(folder.path(), "a.set", variables)).unwrap();
            assert_signal(&recording);
            assert_eq!(recording.is_epoched(), epochs > 1);
            let kinds = Vec::from_iter(recording.channels.into_iter().map(|channel| channel.kind));
            assert_eq!(kinds, [ChannelKind::Eog, ChannelKind::Eeg, ChannelKind::Eeg]);
        }
    }
}

#[test]
fn eeglab_counts_durations_in_samples() {
    const EMPTY: f64 = f64::NAN;
    let folder = folder();
    let mut set = eeglab(folder.path(), 1, None);
    let events = [("7", 6.0, EMPTY, EMPTY), ("bad", 11.0, 5.0, EMPTY), ("boundary", 20.5, 300.0, EMPTY)];
    set.push(("event", eeglab_events(&events)));
    let recording = read(&put_mat(folder.path(), "a.set", set)).unwrap();
    assert_events(&recording, &[(0.5, 0.0, "7"), (1.0, 0.5, "bad"), (1.95, 30.0, "boundary")]);
}

#[test]
fn an_eeglab_epochs_condition_is_its_time_locking_event() {
    let folder = folder();
    let mut set = eeglab(folder.path(), 4, None);
    let events = [
        ("cue", 2.0, 0.0, 1.0),
        ("left", 3.0, 0.0, 1.0),
        ("press", 4.0, 0.0, 1.0),
        ("12", 13.4, 0.0, f64::NAN),
        ("press", 27.0, 0.0, 3.0),
        ("bad", 33.0, 2.0, 4.0),
        ("right", 33.0, 0.0, 4.0),
        ("of no epoch", 43.0, 0.0, 5.0),
    ];
    set.push(("event", eeglab_events(&events)));
    let recording = read(&put_mat(folder.path(), "a.set", set)).unwrap();
    assert_eq!(conditions(&recording), ["left", "12", "", "right"]);
    assert_eq!(Vec::from_iter(recording.epochs.iter().map(|epoch| epoch.bad)), [false, false, false, true]);
}

#[test]
fn a_fieldtrip_trials_condition_is_the_first_column_of_trialinfo() {
    let timelock = vec![
        ("label", Value::cells(NAMES.map(Value::text))),
        ("time", times(10)),
        ("trial", Value::array(&[4, 3, 10], vec![1.0; 120])),
    ];
    let tables = [
        (Value::array(&[4, 2], vec![3.0, 1.5, f64::NAN, 3.0, 9.0, 9.0, 9.0, 9.0]), ["3", "1.5", "", "3"]),
        (Value::cells(["a", "b", "a", "c"].map(Value::text)), ["a", "b", "a", "c"]),
        (Value::column([1.0, 2.0, 3.0]), [""; 4]),
        (Value::empty(), [""; 4]),
    ];
    let folder = folder();
    for (trialinfo, expected) in tables {
        for mut data in [fieldtrip(), timelock.clone()] {
            data.push(("trialinfo", trialinfo.clone()));
            let path = put_mat(folder.path(), "a.mat", vec![("data", Value::structure(data))]);
            assert_eq!(conditions(&read(&path).unwrap()), expected);
        }
    }
}

#[test]
fn brainstorm_has_extended_events_and_typed_channels() {
    let folder = folder();
    let mut data = brainstorm(folder.path());
    let simple = [Value::text("tone"), Value::row([0.0, 2.0])];
    let extended = [Value::text("BAD"), Value::array(&[2, 2], vec![0.5, 0.75, 2.5, 3.5])];
    data.push(("Events", struct_array(["label", "times"], [simple, extended])));
    data.push(("ChannelFlag", Value::column([1.0, -1.0, 1.0])));
    let recording = read(&put_mat(folder.path(), "data.mat", data)).unwrap();
    assert_signal(&recording);
    assert_events(
        &recording,
        &[(0.0, 0.0, "tone"), (0.5, 0.25, "BAD"), (2.0, 0.0, "tone"), (2.5, 1.0, "BAD")],
    );
    assert_eq!(recording.bads(), ["Cz"]);
    assert_eq!(recording.channels[2].kind, ChannelKind::Ecg);
}
