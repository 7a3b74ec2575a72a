//! The sensor space and the rank, as an estimator meets them.

use crate::fixtures::{inputs_of, prepared, random};
use esikit_core::{Inputs, admit};
use esikit_model::samples::read_all;
use esikit_model::{Cleaning, Code, Head, HeadParts, Matrix, Projectors, Recording};
use std::sync::Arc;

const CHANNELS: usize = 32;

/// Correlated across channels, as EEG is, in volts.
fn eeg(samples: usize, seed: u64) -> Matrix {
    (Matrix::identity(CHANNELS, CHANNELS) + random(CHANNELS, CHANNELS, 99) * 0.1)
        * random(CHANNELS, samples, seed)
        * 1e-5
}

/// Takes the average reference and then removes `count` directions.
fn removal(count: usize) -> Matrix {
    let directions = random(CHANNELS, count, 7).insert_column(0, 1.0);
    let basis = directions.qr().q();
    Matrix::identity(CHANNELS, CHANNELS) - &basis * basis.transpose()
}

fn changed(inputs: &Inputs, change: impl FnOnce(&mut Recording)) -> Inputs {
    let mut recording = Recording::clone(&inputs.recording);
    change(&mut recording);
    Inputs { recording: Arc::new(admit(recording).unwrap()), ..inputs.clone() }
}

#[test]
fn the_rank_is_what_the_reference_and_the_removed_components_leave() {
    for removed in [0, 1, 3, 10] {
        // The probe is fitted to the data, and was told of no cleaning.
        let expected = Vec::from_iter((removed > 0).then_some(Code::BadCleaning));
        let exact = removal(removed) * eeg(2000, 1);
        let single = exact.map(|value| f64::from(value as f32));
        let step = exact.amax() / 32767.0;
        let sixteen_bits = exact.map(|value| (value / step).round() * step);
        for samples in [exact, single, sixteen_bits] {
            let (problem, warnings) = prepared(&inputs_of(samples), &[]).unwrap();
            assert_eq!((problem.whitener.nrows(), warnings), (CHANNELS - 1 - removed, expected.clone()));
        }
    }
}

#[test]
fn too_few_samples_are_not_taken_for_a_cleaning() {
    let (problem, warnings) = prepared(&inputs_of(eeg(25, 1)), &[]).unwrap();
    assert_eq!(problem.whitener.nrows(), CHANNELS - 1);
    assert_eq!(warnings, [Code::TooFewSamples]);
}

#[test]
fn a_smooth_decline_is_no_deficit() {
    let basis = random(CHANNELS, CHANNELS, 3).qr().q();
    let sizes = Matrix::from_fn(CHANNELS, CHANNELS, |i, j| if i == j { 0.75f64.powi(i as i32) } else { 0.0 });
    let (problem, _) = prepared(&inputs_of(basis * sizes * eeg(4000, 1)), &[]).unwrap();
    assert_eq!(problem.whitener.nrows(), CHANNELS - 1);
}

#[test]
fn a_given_rank_may_lower_the_rank_and_not_raise_it() {
    let inputs = inputs_of(removal(3) * eeg(2000, 1));
    assert_eq!(prepared(&inputs, &[("rank", "20")]).unwrap().0.whitener.nrows(), 20);
    assert_eq!(prepared(&inputs, &[("rank", "29")]).err().unwrap().code(), Code::BadSetting);
}

#[test]
fn the_whitener_whitens_the_noise_and_is_blind_to_the_reference() {
    let noise = eeg(500, 2);
    let noise = &noise * noise.transpose() / 500.0;
    let inputs =
        changed(&inputs_of(eeg(2000, 1)), |recording| recording.noise_cov = Some(noise.clone().into()));
    let whitener = prepared(&inputs, &[]).unwrap().0.whitener;
    assert!(
        (&whitener * noise * whitener.transpose() - Matrix::identity(CHANNELS - 1, CHANNELS - 1)).amax()
            < 1e-9
    );
    assert!(whitener.column_sum().amax() < 1e-9 * whitener.amax());
}

#[test]
fn the_problem_is_the_same_under_any_reference() {
    let samples = eeg(2000, 1);
    let against_one = Matrix::from_fn(CHANNELS, 2000, |row, at| samples[(row, at)] - samples[(5, at)]);
    let [first, second] = [samples, against_one].map(|samples| prepared(&inputs_of(samples), &[]).unwrap().0);
    assert!((&first.covariance - &second.covariance).amax() < 1e-9 * first.covariance.amax());
}

#[test]
fn projectors_and_their_cleaning_take_the_same_directions_from_the_lead_field() {
    let vectors = random(CHANNELS, 2, 7);
    let raw = inputs_of(eeg(2000, 1));
    let cleaned = changed(&inputs_of(removal(2) * eeg(2000, 1)), |recording| {
        recording.cleaning = Some(Cleaning::new(removal(2), None));
    });
    let expected = removal(2) * &prepared(&raw, &[]).unwrap().0.heads[0].leadfield;
    let forms = [Projectors::Vectors(vectors), Projectors::Product { matrix: removal(2), pending: true }];
    let projected =
        forms.map(|projectors| changed(&raw, |recording| recording.projectors = Some(projectors)));
    for inputs in projected.iter().chain([&cleaned]) {
        let samples = read_all(&**inputs.recording.samples.as_ref().unwrap()).unwrap();
        assert!((samples - removal(2) * eeg(2000, 1)).amax() < 1e-18);
        let (problem, warnings) = prepared(inputs, &[]).unwrap();
        assert_eq!((problem.whitener.nrows(), warnings), (CHANNELS - 3, vec![]));
        assert!((&problem.heads[0].leadfield - &expected).amax() < 1e-12);
    }
}

#[test]
fn a_bad_channel_of_nan_spoils_no_projection() {
    let mut samples = eeg(2000, 1);
    samples.row_mut(4).fill(f64::NAN);
    let inputs = changed(&inputs_of(samples), |recording| {
        recording.channels[4].bad = true;
        recording.projectors = Some(Projectors::Vectors(random(CHANNELS, 2, 7)));
    });
    assert_eq!(prepared(&inputs, &[]).unwrap().0.whitener.shape(), (CHANNELS - 4, CHANNELS - 1));
}

/// As an ICA's removal of `count` components: oblique.
fn oblique(count: usize, seed: u64) -> Matrix {
    let maps = random(CHANNELS, count, seed);
    let filters = (&maps + random(CHANNELS, count, seed + 1) * 0.5).transpose();
    Matrix::identity(CHANNELS, CHANNELS) - &maps * (&filters * &maps).try_inverse().unwrap() * filters
}

/// Whether a source that went through the history of each of `runs` is, once whitened, the lead field that the
/// estimator is given. It was recorded against an electrode that is not among the channels.
fn assert_leadfield_is_exact(runs: &[(Matrix, Option<Projectors>)], change_head: impl Fn(&mut HeadParts)) {
    let mut inputs = inputs_of(eeg(2000, 1));
    let raw =
        Matrix::from_fn(CHANNELS, 3, |row, axis| inputs.head.leadfield.get([row, 0, axis])).add_scalar(0.7);
    let mut parts = HeadParts::clone(&inputs.head);
    change_head(&mut parts);
    inputs.head = Arc::new(Head::new(parts).unwrap());
    let mut recordings = runs.iter().map(|(history, projectors)| {
        changed(&inputs_of(history * eeg(2000, 1)), |recording| recording.projectors = projectors.clone())
            .recording
    });
    inputs.recording = recordings.next().unwrap();
    inputs.further_runs = recordings.collect();
    let (problem, warnings) = prepared(&inputs, &[("tra", "apply")]).unwrap();
    assert_eq!(warnings, []);
    let expected = &problem.whitener * problem.heads[0].leadfield.columns(0, 3);
    for (history, _) in runs {
        let seen = &problem.whitener * (history * &raw).rows(0, problem.channels.len());
        assert!((seen - &expected).amax() < 1e-9 * expected.amax());
    }
}

#[test]
fn the_lead_field_is_exact_whatever_the_toolbox_says_was_done() {
    let ica = oblique(3, 5);
    let average = removal(0);
    let laplacian = Matrix::from_fn(CHANNELS, CHANNELS, |i, j| match (i + CHANNELS - j) % CHANNELS {
        0 => 1.0,
        1 | 31 => -0.5,
        _ => 0.0,
    });
    let components = |matrix: &Matrix| (matrix.clone(), Some(Projectors::Components(matrix.clone())));
    let montage = |matrix: Matrix| (matrix.clone(), Some(Projectors::Montage(matrix)));
    assert_leadfield_is_exact(&[components(&ica)], |_| ());
    // As if the last two channels were the EOG.
    assert_leadfield_is_exact(&[components(&ica)], |head| {
        head.channels[30..].clone_from_slice(&["x".into(), "y".into()])
    });
    for tra in [ica.clone(), average.clone(), &average * &ica, oblique(2, 8) * &ica, laplacian] {
        assert_leadfield_is_exact(&[montage(tra)], |_| ());
    }
    assert_leadfield_is_exact(&[components(&ica), components(&oblique(2, 8)), (average, None)], |_| ());
}

#[test]
fn an_ica_that_subtracted_nothing_is_no_cleaning() {
    for product in [oblique(3, 5), removal(3)] {
        let inputs = changed(&inputs_of(eeg(2000, 1)), |recording| {
            recording.projectors = Some(Projectors::Components(product))
        });
        assert_eq!(prepared(&inputs, &[]).unwrap().0.whitener.nrows(), CHANNELS - 1);
    }
}
