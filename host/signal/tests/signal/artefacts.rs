//! Marks, NaN, outliers and bad channels.

use crate::fixtures::{SFREQ, noise, pool, process, recording, run, settings};
use esikit_model::{Code, Event, Job, Level, Matrix, Recording};
use esikit_signal::screen::{Fault, screen};

const CHANNELS: usize = 24;

/// Twenty seconds of 10 uV, in which each channel resembles its neighbours.
fn eeg() -> Matrix {
    let spread = Matrix::from_fn(CHANNELS, CHANNELS, |i, j| (-(i.abs_diff(j) as f64 / 2.5).powi(2)).exp());
    spread * noise(CHANNELS, 5000) * 1e-5
}

fn spoiled(change: impl FnOnce(&mut Matrix)) -> Recording {
    let mut samples = eeg();
    change(&mut samples);
    recording(samples)
}

fn warnings(job: &Job) -> Vec<Code> {
    job.messages(Level::Warning).iter().map(|warning| warning.code).collect()
}

#[test]
fn nothing_of_a_marked_stretch_reaches_the_moments() {
    let job = Job::new(1, &());
    let filters: [&[(&str, &str)]; 4] =
        [&[], &[("band", "1:40")], &[("notch", "50")], &[("resample", "100")]];
    for filter in filters {
        for cut in [&[("baseline", ":10")][..], &[("event", "go"), ("epoch", "0:1")]] {
            let moments = [0.0, 1.0, f64::NAN].map(|value| {
                let mut raw = spoiled(|samples| samples.columns_mut(2000, 250).fill(value));
                raw.events = Vec::from([2.0, 6.9, 8.5, 9.1].map(|time| Event::instant(time, "go")));
                raw.events.push(Event::lasting(8.0, 1.0, "BAD_blink"));
                process(&job, &raw, &[filter, cut].concat()).unwrap().window.moments
            });
            assert!(moments.iter().all(|other| other.scatter == moments[0].scatter), "{filter:?} {cut:?}");
        }
    }
}

#[test]
fn marks_can_be_kept_but_nan_cannot() {
    let mut raw = spoiled(|samples| samples.columns_mut(100, 50).fill(f64::NAN));
    raw.events.push(Event::lasting(8.0, 1.0, "BAD_blink"));
    let count = |given| process(&Job::new(1, &()), &raw, given).unwrap().whole.count;
    assert_eq!([count(&[]), count(&[("keep_marked", "true")])], [4700, 4950]);
}

#[test]
fn an_event_that_is_asked_for_is_no_mark() {
    let mut raw = recording(eeg());
    raw.events = vec![Event::instant(2.0, "bad news"), Event::instant(5.0, "bad news")];
    let data = process(&Job::new(1, &()), &raw, &[("event", "bad news"), ("epoch", "-0.2:0.5")]).unwrap();
    assert_eq!(data.samples.shape()[0], 2);
}

#[test]
fn a_pop_is_pointed_out_or_left_out_with_its_ringing() {
    let raw = spoiled(|samples| samples.view_mut((7, 2200), (1, 40)).add_scalar_mut(1e-3));
    let job = Job::new(1, &());
    let clean = process(&job, &recording(eeg()), &[("band", "8:13")]).unwrap().whole.covariance();
    assert_eq!(warnings(&job), []);
    for limit in ["auto", "60uV"] {
        let (data, record) = pool(&job, &[&raw], &[("band", "8:13"), ("reject", limit)]).unwrap();
        assert!((data.whole.covariance()[(7, 7)] / clean[(7, 7)] - 1.0).abs() < 0.15, "{limit}");
        let [left] = &record.left_out_spans[..] else { panic!("{:?}", record.left_out_spans) };
        assert!(left.start < 8.5 && left.end > 9.3 && left.reason.ends_with("on E7"), "{left:?}");
    }
    assert_eq!(warnings(&job), []);
    process(&job, &raw, &[("band", "8:13")]).unwrap();
    assert_eq!(warnings(&job), [Code::BadStretches]);
}

fn faults(samples: Matrix, threads: usize) -> Vec<(usize, Fault)> {
    let job = Job::new(threads, &());
    let found = screen(&job, &run(&job, &recording(samples), &settings(&[])), &settings(&[])).unwrap().faults;
    found.into_iter().enumerate().filter_map(|(channel, fault)| Some((channel, fault?))).collect()
}

#[test]
fn each_kind_of_bad_channel_is_found_at_any_scale_and_offset() {
    let other = noise(1, 5000);
    let own = |at: usize| other[4999 - at];
    type Spoil<'a> = &'a dyn Fn(usize, f64) -> f64;
    let cases: [(&str, Spoil); 7] = [
        ("flat", &|_, _| 0.0),
        ("flat", &|at, value| if at > 3000 { 1e-8 * own(at) } else { value }),
        ("railed", &|_, value| value.clamp(-6e-6, 6e-6)),
        ("large", &|at, _| 2e-4 * own(at)),
        ("large", &|_, value| 10.0 * value),
        ("unlike", &|at, _| 3e-5 * own(at)),
        ("NaN", &|at, value| if at == 77 { f64::NAN } else { value }),
    ];
    assert_eq!(faults(eeg(), 1), []);
    for (word, spoil) in cases {
        let mut samples = eeg();
        samples.row_mut(9).iter_mut().enumerate().for_each(|(at, value)| *value = spoil(at, *value));
        for (samples, threads) in [(samples.clone(), 1), ((samples * 1e3).add_scalar(0.25), 3)] {
            let found = faults(samples, threads);
            assert!(matches!(found[..], [(9, fault)] if fault.text().contains(word)), "{word}: {found:?}");
        }
    }
}

#[test]
fn blinks_and_white_noise_make_no_channel_bad() {
    let blink = |at: usize| 3e-4 * (-((at % SFREQ as usize) as f64 / 25.0 - 4.0).powi(2)).exp();
    let blinking = eeg() + Matrix::from_fn(CHANNELS, 5000, |row, at| 0.5f64.powi(row as i32 / 2) * blink(at));
    assert_eq!(faults(blinking, 1), []);
    assert_eq!(faults(noise(CHANNELS, 5000), 1), []);
}
