//! What the estimators know of the data: their second moment, and the level of the noise.

use esikit_sdk::{Error, Host, Matrix, Problem, Result, Samples, Span, refuse, window};

/// An eigenvalue below this share of the largest is rounding error.
const NEGLIGIBLE: f64 = 1e-14;
/// Where no noise is given, it is taken to hold at least this share of the power. The brain's own background is far
/// above the smallest eigenvalues.
const LEAST_NOISE: f64 = 0.1;
/// Even noise that is given is taken to hold this share of the power, or a model's covariance could not be inverted.
const ROUNDING: f64 = 1e-10;
/// 256 MB of samples.
const MOST_NUMBERS: usize = 1 << 25;

pub struct Data {
    /// S.
    pub moment: Matrix,
    /// Y, with Y Y' = S and no more columns than S has dimensions. It stands in for the samples.
    pub factor: Matrix,
    /// The variance of the whitened noise: 1 if it is known, and else an estimate.
    pub noise: f64,
}

impl Data {
    pub fn new(problem: &Problem, host: &Host) -> Result<Self> {
        if problem.rank() <= problem.head().components() {
            refuse!(
                "any one source explains data of rank {}, so none can be picked. Use more channels, or fixed orientation",
                problem.rank()
            );
        }
        let moment = window::second_moment(problem);
        if moment.trace() <= 0.0 {
            refuse!(
                "the data are zero throughout the window, so there is no source to find. Check the window"
            );
        }
        let factor = if problem.sample_count == Some(1) {
            Matrix::from_column_slice(problem.rank(), 1, problem.mean)
        } else {
            let eigen = host.compute().symmetric_eigen(moment.as_view())?;
            eigen.weighted_basis(|value| value.max(0.0).sqrt()).rows(0, eigen.rank(NEGLIGIBLE)).transpose()
        };
        let values = Vec::from_iter(factor.column_iter().map(|column| column.norm_squared()));
        let noise = if problem.noise_known { 1.0 } else { noise_level(&values, problem.rank()) };
        Ok(Self { noise: noise.max(ROUNDING * moment.trace()), moment, factor })
    }
}

/// The window's samples. None if there is only a covariance, or they are too many to hold.
pub fn samples<'a>(problem: &Problem, host: &Host<'a>) -> Result<Option<Samples<'a>>> {
    if problem.sample_count.is_none_or(|count| count * problem.rank() > MOST_NUMBERS) {
        return Ok(None);
    }
    match host.samples(Span::Window) {
        Err(Error::Input(_)) => Ok(None),
        samples => samples.map(Some),
    }
}

/// From the weaker half of the eigenvalues that are not zero.
fn noise_level(values: &[f64], dimensions: usize) -> f64 {
    let power = |values: &[f64]| values.iter().sum::<f64>() / dimensions as f64;
    let weaker = if values.len() > 1 { 2.0 * power(&values[values.len() / 2..]) } else { 0.0 };
    weaker.max(LEAST_NOISE * power(values))
}
