//! Runs that pool, and conditions that compare.

use crate::fixtures::{noise, pool, process, recording};
use esikit_model::samples::read_all;
use esikit_model::{Channel, Code, Event, Job, Matrix, Recording, Strided};
use esikit_signal::Comparison;
use std::sync::Arc;

/// Each sample holds its own number, plus `first`.
fn counting(first: f64, events: &[(f64, &str)]) -> Recording {
    let mut raw = recording(Matrix::from_fn(1, 2500, |_, at| first + at as f64));
    raw.events = events.iter().map(|&(time, name)| Event::instant(time, name)).collect();
    raw
}

#[test]
fn epochs_pool_over_runs_and_events() {
    let runs = [&counting(0.0, &[(1.0, "a"), (2.0, "c"), (3.0, "b")]), &counting(1e4, &[(4.0, "a")])];
    let (data, record) = pool(&Job::new(1, &()), &runs, &[("event", "a, b"), ("epoch", "0:0")]).unwrap();
    assert_eq!(read_all(&*data.samples).unwrap().as_slice(), [250.0, 750.0, 11_000.0]);
    assert_eq!(
        Vec::from_iter(record.epochs_used.iter().map(|count| count.text())),
        ["a: 2 of 2", "b: 1 of 1"]
    );
}

#[test]
fn a_window_and_a_baseline_are_each_continuous_runs_own() {
    let runs = [&counting(0.0, &[]), &counting(1e4, &[])];
    let (data, record) = pool(&Job::new(1, &()), &runs, &[("window", "2:4"), ("baseline", "0:2")]).unwrap();
    assert_eq!((data.window.moments.count, record.sample_count, record.run_starts), (1002, 5000, vec![10.0]));
    assert!((data.window.moments.mean[0] - 500.0).abs() < 1e-9);
}

#[test]
fn averages_pool_by_their_trials() {
    let runs = [(0.0, 30.0), (100.0, 10.0)].map(|(first, nave)| Recording { nave, ..counting(first, &[]) });
    let (data, record) = pool(&Job::new(1, &()), &[&runs[0], &runs[1]], &[]).unwrap();
    assert_eq!((read_all(&*data.samples).unwrap()[0], record.nave, record.sample_count), (25.0, 40.0, 2500));
}

#[test]
fn a_difference_wave_has_the_noise_of_both_averages() {
    let raw = counting(0.0, &[(1.0, "a"), (2.0, "b"), (3.0, "a"), (4.0, "b"), (6.0, "b"), (8.0, "b")]);
    let given = [("event", "a"), ("versus", "b"), ("epoch", "0:0.1"), ("average", "true")];
    let data = process(&Job::new(1, &()), &raw, &given).unwrap();
    assert!(read_all(&*data.samples).unwrap().add_scalar(750.0).amax() < 1e-9);
    assert!((data.nave - 4.0 / 3.0).abs() < 1e-12 && matches!(data.comparison, Comparison::Difference(_)));
}

#[test]
fn own_epochs_are_picked_and_cropped() {
    let mut epoched = counting(0.0, &[]);
    epoched
        .set_samples(Arc::new(Strided::samples(Matrix::from_fn(1, 400, |_, at| at as f64), 4)), true)
        .unwrap();
    for (epoch, name) in epoched.epochs.iter_mut().zip(["a", "b", "a", "a"]) {
        epoch.condition = name.into();
    }
    epoched.epochs[2].bad = true;
    let data = process(&Job::new(1, &()), &epoched, &[("event", "A"), ("epoch", "0.04:0.044")]).unwrap();
    assert_eq!(read_all(&*data.samples).unwrap().as_slice(), [10.0, 11.0, 310.0, 311.0]);
}

#[test]
fn a_trigger_channel_gives_events() {
    let mut raw = recording(Matrix::from_fn(2, 2500, |row, at| match (row, at) {
        (0, _) => at as f64,
        (_, 500..505 | 1000) => 2.999,
        _ => 0.0,
    }));
    raw.channels[1] = Channel::named("STI 014");
    let data = process(&Job::new(1, &()), &raw, &[("event", "3"), ("epoch", "0:0")]).unwrap();
    assert_eq!(read_all(&*data.samples).unwrap().row(0), Matrix::from_row_slice(1, 2, &[500.0, 1000.0]));
}

#[test]
fn what_cannot_be_pooled_or_compared_is_refused() {
    let job = Job::new(1, &());
    let raw = counting(0.0, &[(1.0, "a"), (2.0, "b")]);
    let faster = Recording { sfreq: Some(500.0), ..recording(noise(1, 2500)) };
    assert_eq!(pool(&job, &[&raw, &faster], &[]).err().unwrap().code(), Code::Inconsistent);
    assert!(pool(&job, &[&raw, &faster], &[("resample", "250")]).is_ok());
    for more in [("versus", "b,a"), ("contrast", "0:0.1"), ("event", ""), ("event", "a,z")] {
        let given = [("event", "a"), ("versus", "b"), ("epoch", "0:0.5"), more];
        assert_eq!(process(&job, &raw, &given).err().unwrap().code(), Code::BadSetting, "{more:?}");
    }
}
