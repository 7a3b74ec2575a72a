//! What several estimators decide about the window's data: whether its mean is activity, how many sources it holds,
//! and how many independent samples.

use crate::blocks::Leadfield;
use crate::least_squares::{Count, Scan};
use crate::{Host, Matrix, OptionSpec, Problem, Result, Value, Vector, kernels};

/// Declare it to use [`keeps_mean`] or [`covariance`].
pub const MEAN: OptionSpec = OptionSpec::choice(
    "mean",
    "auto,remove,keep",
    "Whether the window's mean counts as activity. auto keeps it where it holds most of the power.",
)
.default("auto");

/// (n - 1) / n, which turns the covariance of n samples into their mean square about the mean.
fn share_of_covariance(problem: &Problem) -> f64 {
    problem.sample_count.map_or(1.0, |count| (count - 1) as f64 / count as f64)
}

/// The mean of y y' over the window, for y = W times the data.
pub fn second_moment(problem: &Problem) -> Matrix {
    let mean = Vector::from_column_slice(problem.mean);
    problem.covariance * share_of_covariance(problem) + &mean * mean.transpose()
}

/// Settles the option [`MEAN`]. Around the peak of an evoked response the mean is the signal, and the covariance is what
/// is left over.
pub fn keeps_mean(problem: &Problem, host: &Host) -> bool {
    if problem.option(&MEAN).text() != "auto" {
        return problem.option(&MEAN).text() == "keep";
    }
    // The noise is diagonal after W, whether that whitens or not.
    let noise = problem.noise_covariance.diagonal().map(|variance| variance.max(f64::MIN_POSITIVE));
    let of_mean: f64 = problem.mean.iter().zip(&noise).map(|(mean, noise)| mean * mean / noise).sum();
    let of_rest = problem.covariance.diagonal().component_div(&noise).sum() * share_of_covariance(problem);
    let keep = of_mean > of_rest;
    host.chose(&MEAN, &Value::Text(if keep { "keep" } else { "remove" }));
    if keep {
        host.note(
            "the window's mean holds most of its power, and counts as activity. If it is only an offset, give a \
             baseline or mean=remove",
        );
    }
    keep
}

/// The problem's covariance, or the second moment if the mean is kept.
pub fn covariance(problem: &Problem, host: &Host) -> Matrix {
    if keeps_mean(problem, host) { second_moment(problem) } else { problem.covariance.into_owned() }
}

/// The value of an `option` that takes a count of sources or the word auto. It may then be 0: nothing is active.
///
/// `leadfield` gives the whitened columns of the candidates, and `moment` is of the whitened data.
pub fn source_count(
    problem: &Problem,
    host: &Host,
    option: &OptionSpec,
    moment: &Matrix,
    leadfield: impl FnOnce() -> Matrix,
) -> Result<usize> {
    if let Value::Integer(count) = *problem.option(option) {
        return Ok(count as usize);
    }
    let columns = leadfield();
    let mut scan = Scan::new(host.compute(), Leadfield::new(&columns, problem.head().components()), moment);
    let count = match scan.count(problem.noise_known)? {
        Count::Clear(count) => count,
        Count::Unclear => {
            host.warn(&format!(
                "no few sources stand out of these data, so {}=auto took one, which may mean little. Narrow the \
                 window or the band, give the noise, or use eloreta or champagne",
                option.key
            ));
            1
        }
    };
    host.chose(option, &Value::Integer(count as i64));
    Ok(count)
}

/// How many successive samples of `noise` hold as much as one independent sample.
///
/// With r their correlation, it is (1 + r) / (1 - r) for a decaying memory, but only 2 / sqrt(1 - r^2) for a sharp band.
pub fn redundancy(noise: &Matrix) -> f64 {
    /// Below this correlation, the noise is taken to have no memory.
    const LEAST_MEMORY: f64 = 0.1;
    let values = noise.as_slice();
    let lagged = kernels::dot(&values[noise.nrows()..], &values[..values.len() - noise.nrows()]);
    let r = (lagged / kernels::dot(values, values).max(f64::MIN_POSITIVE)).min(1.0);
    if r < LEAST_MEMORY.max(3.0 / (values.len() as f64).sqrt()) {
        return 1.0;
    }
    ((1.0 + r) / (1.0 - r)).min(2.0 / (1.0 - r * r).sqrt())
}
