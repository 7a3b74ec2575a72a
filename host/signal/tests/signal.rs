//! The steps over samples, against closed forms.

use esikit_model::samples::read_all;
use esikit_model::settings::{Group, SignalSettings};
use esikit_model::{Code, Event, Job, Level, Matrix, Origin, Recording, Result, Strided, Unit};
use esikit_signal::{CrossSpectrum, Data, Moments};
use rand::{Rng, SeedableRng};
use std::f64::consts::TAU;
use std::sync::Arc;

const SFREQ: f64 = 250.0;

fn recording(samples: Matrix) -> Recording {
    let names = (0..samples.nrows()).map(|row| format!("E{row}")).collect();
    let mut recording = Recording { sfreq: Some(SFREQ), ..Recording::new(Origin::named("test"), names) };
    recording.set_samples(Arc::new(Strided::samples(samples, 1)), false).unwrap();
    recording
}

/// One channel for each frequency, of unit amplitude.
fn sines(frequencies: &[f64], length: usize) -> Matrix {
    Matrix::from_fn(frequencies.len(), length, |row, at| {
        (TAU * frequencies[row] * at as f64 / SFREQ + 0.3).sin()
    })
}

fn noise(rows: usize, length: usize) -> Matrix {
    let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    Matrix::from_fn(rows, length, |_, _| generator.random_range(-1.0..1.0))
}

fn process(job: &Job, recording: &Recording, given: &[(&str, &str)]) -> Result<Data> {
    let mut settings = SignalSettings::default();
    for (name, text) in given {
        assert!(settings.set(name, text)?);
    }
    let channels = Vec::from_iter(0..recording.channels.len());
    Ok(Data::new(job, recording, &channels, &settings)?.unwrap())
}

fn processed(recording: &Recording, given: &[(&str, &str)]) -> Matrix {
    read_all(&*process(&Job::new(1, &()), recording, given).unwrap().samples).unwrap()
}

/// The gains are those of MNE-Python's default filters, to six places.
#[test]
fn a_band_pass_scales_each_frequency_as_mnes_does_and_keeps_its_phase() {
    let cases = [
        (
            "8:30",
            [2.0, 5.5, 8.0, 15.0, 30.0, 40.0],
            [-0.002203, -0.002159, 0.996328, 0.998841, 0.995770, -0.000691],
        ),
        ("4:", [0.0, 0.5, 1.9, 4.0, 50.0, 120.0], [0.0, 0.004494, 0.002348, 0.997590, 0.999969, 0.999989]),
        (
            ":40",
            [0.0, 10.0, 40.0, 51.0, 60.0, 120.0],
            [1.000000, 0.998323, 0.995612, -0.002212, -0.000970, -0.000089],
        ),
    ];
    for (band, frequencies, gains) in cases {
        let input = sines(&frequencies, 4000);
        let output = processed(&recording(input.clone()), &[("band", band)]);
        for (row, gain) in gains.into_iter().enumerate() {
            let difference = output.row(row) - gain * input.row(row);
            assert!(difference.columns(1000, 2000).amax() < 1e-6, "{band} at {} Hz", frequencies[row]);
        }
    }
}

#[test]
fn a_filtered_sample_is_the_same_from_whichever_block_it_is_read() {
    let data = process(&Job::new(1, &()), &recording(noise(11, 3000)), &[("band", "1:40")]).unwrap();
    let whole = read_all(&*data.samples).unwrap();
    for (start, length) in [(0, 1), (0, 700), (413, 29), (1500, 1500), (2999, 1)] {
        let mut part = Matrix::zeros(11, length);
        data.samples.read(0, start, part.as_mut_slice()).unwrap();
        assert!((part - whole.columns(start, length)).amax() < 1e-12, "{start}");
    }
}

#[test]
fn a_low_pass_follows_a_ramp_to_both_ends() {
    let ramp = Matrix::from_fn(1, 1000, |_, at| 5.0 + 0.01 * at as f64);
    assert!((processed(&recording(ramp.clone()), &[("band", ":20")]) - ramp).amax() < 1e-10);
}

#[test]
fn a_band_beyond_the_sampling_rate_is_refused() {
    for band in ["1:125", "200:", "10:10", "-1:10"] {
        let error = process(&Job::new(1, &()), &recording(noise(1, 500)), &[("band", band)]).err().unwrap();
        assert_eq!(error.code(), Code::BadSetting, "{band}");
    }
}

#[test]
fn epochs_are_cut_around_their_events_and_not_across_an_end_or_a_break() {
    let mut ramp = recording(Matrix::from_fn(1, 2500, |_, at| at as f64));
    ramp.events = Vec::from([0.1, 2.0, 4.0, 6.0, 9.9].map(|time| Event::instant(time, "Stimulus/S  1")));
    ramp.events.extend([Event::boundary(4.2), Event::instant(8.0, "other")]);
    let job = Job::new(1, &());
    let data = process(&job, &ramp, &[("event", "s1"), ("epoch", "-0.2:0.4")]).unwrap();
    assert_eq!(data.samples.shape(), [2, 1, 151]);
    let samples = read_all(&*data.samples).unwrap();
    assert_eq!([samples[0], samples[150], samples[151]], [450.0, 600.0, 1450.0]);
    assert!(data.epochs.iter().all(|epoch| epoch.condition == "Stimulus/S  1"));
    let codes = Vec::from_iter(job.messages(Level::Warning).iter().map(|warning| warning.code));
    assert_eq!(codes, [Code::DroppedEpochs; 2]);
}

#[test]
fn an_average_is_of_epochs_that_have_each_lost_their_baseline() {
    let samples = noise(3, 1000);
    let mut raw = recording(samples.clone());
    raw.set_unit(Unit::Microvolt);
    raw.events = vec![Event::instant(1.0, "go"), Event::instant(3.0, "go")];
    let given = [("event", "go"), ("epoch", "-0.2:0.2"), ("baseline", ":0"), ("average", "true")];
    let epoch = |start: usize| {
        let baseline = samples.columns(start, 51).column_mean();
        Matrix::from_fn(3, 101, |row, at| samples[(row, start + at)] - baseline[row])
    };
    assert!((processed(&raw, &given) - (epoch(200) + epoch(700)) * 0.5e-6).amax() < 1e-20);
}

#[test]
fn a_covariance_survives_a_large_offset_and_does_not_depend_on_the_threads() {
    let signal = noise(64, 40_000);
    let mean = signal.column_mean();
    let centred = Matrix::from_fn(64, 40_000, |row, at| signal[(row, at)] - mean[row]);
    let expected = &centred * centred.transpose() / 39_999.0;
    let samples = Strided::samples(signal.add_scalar(1e6), 1);
    let [one, three] =
        [1, 3].map(|threads| Moments::of(&Job::new(threads, &()), &samples, 0..40_000).unwrap());
    assert!((one.covariance() - expected).amax() < 1e-9);
    assert_eq!(one.scatter, three.scatter);
}

#[test]
fn a_cross_spectrum_holds_the_power_and_the_lag_of_a_rhythm() {
    let lag = 0.5;
    let pair = Matrix::from_fn(2, 5000, |row, at| (TAU * 10.0 * at as f64 / SFREQ - lag * row as f64).cos());
    let samples = Strided::samples(pair, 1);
    let of = |band| CrossSpectrum::of(&Job::new(1, &()), &samples, &(0..5000), SFREQ, band).unwrap();
    let alpha = of([7.0, 13.0]);
    assert!((alpha.real[(0, 0)] - 0.5).abs() < 1e-4);
    assert!((alpha.imaginary[(0, 1)].atan2(alpha.real[(0, 1)]) - lag).abs() < 1e-4);
    assert!(of([20.0, 30.0]).real.amax() < 1e-8);
}
