//! How many independent samples a window is worth. Filtered EEG has far fewer than it has samples.

use esikit_sdk::{Compute, Matrix, Samples, Transpose, kernels};

/// Enough to see the memory of a band 1 Hz wide, sampled at 1 kHz.
const MOST_SAMPLES: usize = 4096;
/// A lag at which both correlations are below this adds nothing, and a few in a row end the sum.
const FORGOTTEN: f64 = 0.05;
const QUIET_LAGS: usize = 16;

/// The outputs of `filters` over the start of the window, one a column, centred and at unit length.
fn unit_courses(compute: Compute, window: &Samples, filters: &Matrix) -> Matrix {
    let length = (window.data.ncols() / window.epoch_count).min(MOST_SAMPLES);
    let mut courses = compute.product(window.data.columns(0, length).t(), filters);
    for mut course in courses.column_iter_mut() {
        course.add_scalar_mut(-course.mean());
        course.try_normalize_mut(0.0);
    }
    courses
}

fn mean_autocorrelation(courses: &Matrix, lag: usize) -> f64 {
    let lagged = |course: &[f64]| kernels::dot(&course[lag..], &course[..course.len() - lag]);
    courses.as_slice().chunks_exact(courses.nrows()).map(lagged).sum::<f64>() / courses.ncols() as f64
}

/// The factor by which memory raises the variance of a chance correlation between an output of `first` and one of
/// `second`: the sum over all lags of the product of their autocorrelations (Bartlett's formula).
pub fn redundancy(compute: Compute, window: &Samples, first: &Matrix, second: &Matrix) -> f64 {
    let [first, second] = [first, second].map(|filters| unit_courses(compute, window, filters));
    let (mut sum, mut quiet) = (1.0, 0);
    for lag in 1..first.nrows() / 2 {
        let [a, b] = [&first, &second].map(|courses| mean_autocorrelation(courses, lag));
        quiet = if (a * b).abs() < FORGOTTEN.powi(2) { quiet + 1 } else { 0 };
        if quiet > QUIET_LAGS.max(lag / 2) {
            break;
        }
        sum += 2.0 * a * b;
    }
    sum.max(1.0)
}
