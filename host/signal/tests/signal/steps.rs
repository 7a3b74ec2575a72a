//! Filters, epochs and moments.

use crate::fixtures::{SFREQ, noise, pool, process, processed, recording, sines};
use esikit_model::samples::read_all;
use esikit_model::{Code, Event, Job, Matrix, Result, Samples, Strided, Unit};
use esikit_signal::{CrossSpectrum, Excerpt};
use std::f64::consts::TAU;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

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
    let (data, record) = pool(&job, &[&ramp], &[("event", "s1"), ("epoch", "-0.2:0.4")]).unwrap();
    assert_eq!(data.samples.shape(), [2, 1, 151]);
    let samples = read_all(&*data.samples).unwrap();
    assert_eq!([samples[0], samples[150], samples[151]], [450.0, 600.0, 1450.0]);
    assert_eq!(record.epochs_used[0].text(), "Stimulus/S  1: 2 of 5");
    assert_eq!(Vec::from_iter(record.left_out_spans.iter().filter_map(|left| left.epoch)), [1, 3, 5]);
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
    let raw = recording(signal.add_scalar(1e6));
    let [one, three] = [1, 3].map(|threads| process(&Job::new(threads, &()), &raw, &[]).unwrap().whole);
    assert!((one.covariance() - expected).amax() < 1e-9);
    assert_eq!(one.scatter, three.scatter);
}

#[test]
fn a_cross_spectrum_holds_the_power_and_the_lag_of_a_rhythm() {
    let lag = 0.5;
    let pair = Matrix::from_fn(2, 5000, |row, at| (TAU * 10.0 * at as f64 / SFREQ - lag * row as f64).cos());
    let excerpt = Excerpt::whole(Arc::new(Strided::samples(pair, 1)));
    let of = |band| CrossSpectrum::of(&Job::new(1, &()), &excerpt, SFREQ, band).unwrap();
    let alpha = of([7.0, 13.0]);
    assert!((alpha.real[(0, 0)] - 0.5).abs() < 1e-4);
    assert!((alpha.imaginary[(0, 1)].atan2(alpha.real[(0, 1)]) - lag).abs() < 1e-4);
    assert!(of([20.0, 30.0]).real.amax() < 1e-8);
}

#[test]
fn no_filter_reaches_across_a_break() {
    let parts = [noise(3, 2000), noise(3, 1500).add_scalar(1e3)];
    let mut joined = recording(Matrix::from_fn(3, 3500, |row, at| parts[at / 2000][(row, at % 2000)]));
    joined.events.push(Event::boundary(2000.0 / SFREQ));
    for given in [&[("band", "1:40")][..], &[("band", ":30"), ("resample", "100")], &[("resample", "125")]] {
        let together = processed(&joined, given);
        let [first, second] = parts.clone().map(|part| processed(&recording(part), given));
        assert!((together.columns(0, first.ncols()) - &first).amax() < 1e-9, "{given:?}");
        assert!((together.columns_range(first.ncols()..) - second).amax() < 1e-9, "{given:?}");
    }
}

#[test]
fn a_stretch_shorter_than_the_filter_loses_its_offset() {
    let mut raw = recording(noise(2, 20_000).add_scalar(1e4));
    raw.events = vec![Event::boundary(40.0), Event::boundary(42.0)];
    assert!(processed(&raw, &[("band", "0.1:")]).amax() < 5.0);
}

#[test]
fn a_notch_removes_the_mains_and_its_harmonics_from_long_and_short_data() {
    for (length, inner) in [(6000, 1000..5000), (250, 0..250)] {
        let input = sines(&[50.0, 100.0, 10.0, 47.0], length);
        let output = processed(&recording(input.clone()), &[("notch", "50")]);
        assert!(output.view_range(..2, inner.clone()).amax() < 0.02, "{length}");
        assert!((output - input).view_range(2.., inner).amax() < 0.02, "{length}");
    }
}

#[test]
fn resampling_keeps_slow_waves_at_their_times_and_stops_those_that_would_alias() {
    for rate in [125.0, 100.0, 96.0, 240.0] {
        let frequencies = [3.0, 0.39 * rate, 0.51 * rate];
        let output = processed(&recording(sines(&frequencies, 5000)), &[("resample", &rate.to_string())]);
        assert_eq!(output.ncols() as f64, 20.0 * rate);
        let expected = |row: usize, at: usize| {
            if row < 2 { (TAU * frequencies[row] * at as f64 / rate + 0.3).sin() } else { 0.0 }
        };
        let error = Matrix::from_fn(3, output.ncols(), expected) - &output;
        assert!(error.columns(100, output.ncols() - 200).amax() < 0.01, "{rate}");
    }
}

struct Counted(Strided, AtomicUsize);

impl Samples for Counted {
    fn shape(&self) -> [usize; 3] {
        self.0.shape()
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        self.1.fetch_add(out.len(), Ordering::Relaxed);
        self.0.read(epoch, start, out)
    }
}

#[test]
fn the_samples_that_are_filtered_do_not_grow_with_the_epochs() {
    let read = |epochs: usize| {
        let counted = Arc::new(Counted(Strided::samples(noise(2, 50_000), 1), AtomicUsize::new(0)));
        let mut raw = recording(noise(2, 1));
        raw.samples = Some(counted.clone());
        raw.events = (0..epochs)
            .map(|index| Event::instant(1.0 + 198.0 * index as f64 / (epochs - 1) as f64, "go"))
            .collect();
        let given = [
            ("band", "0.1:30"),
            ("event", "go"),
            ("epoch", "-0.2:0.5"),
            ("baseline", ":0"),
            ("reject", "auto"),
        ];
        read_all(&*process(&Job::new(2, &()), &raw, &given).unwrap().samples).unwrap();
        counted.1.load(Ordering::Relaxed)
    };
    assert_eq!(read(500), read(20));
}
