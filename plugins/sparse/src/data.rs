//! What the estimators know of the data: one Hermitian matrix S, and the number of samples m behind it.

use esikit_sdk::{Compute, Host, Matrix, OptionSpec, Problem, Result, Value, refuse, window};

const FMIN: OptionSpec =
    OptionSpec::number("fmin", "With fmax: use this band's cross-spectrum, not the covariance.")
        .words("off")
        .default("off")
        .range(0.0, f64::INFINITY)
        .unit("Hz");
const FMAX: OptionSpec = OptionSpec::number("fmax", "The upper end of the band.")
    .words("off")
    .default("off")
    .range(0.0, f64::INFINITY)
    .unit("Hz");
const N_SAMPLES: OptionSpec = OptionSpec::integer(
    "n_samples",
    "The independent samples behind the covariance or cross-spectrum. auto counts them.",
)
.words("auto")
.default("auto")
.range(1.0, 1e12);
pub const OPTIONS: &[OptionSpec] = &[FMIN, FMAX, window::MEAN, N_SAMPLES];

/// Stands in where a covariance comes without its count. The screening hardly depends on it.
pub const ASSUMED_SAMPLES: usize = 500;

/// S, for whitened data.
pub struct Data {
    pub real: Matrix,
    /// Only a cross-spectrum has one.
    pub imaginary: Option<Matrix>,
    pub counted_samples: Option<usize>,
}

impl Data {
    pub fn read(problem: &Problem, host: &Host) -> Result<Self> {
        let mut data = match (problem.option(&FMIN), problem.option(&FMAX)) {
            (&Value::Number(low), &Value::Number(high)) => Self::band(host, low, high)?,
            (Value::Text(_), Value::Text(_)) => Self::window(problem, host),
            _ => refuse!("a band needs both fmin and fmax. Give both, or neither to use the covariance"),
        };
        if data.real.trace() <= 0.0 {
            refuse!(
                "the data have no power to screen the sources by. Check the recording, the window and the \
                 band"
            );
        }
        match (problem.option(&N_SAMPLES), data.counted_samples) {
            (&Value::Integer(count), _) => data.counted_samples = Some(count as usize),
            (_, Some(count)) => host.chose(&N_SAMPLES, &Value::Integer(count as i64)),
            (_, None) => host.chose(&N_SAMPLES, &Value::Integer(ASSUMED_SAMPLES as i64)),
        }
        Ok(data)
    }

    /// m.
    pub fn samples(&self) -> f64 {
        self.counted_samples.unwrap_or(ASSUMED_SAMPLES) as f64
    }

    /// The noise's share of S's power, where whitening has made that known. It has not for a band, which holds an
    /// unknown part of the noise.
    pub fn known_noise_share(&self, problem: &Problem) -> Option<f64> {
        (problem.noise_known && self.imaginary.is_none()).then(|| problem.rank() as f64 / self.real.trace())
    }

    /// The same, or else judged by S's median eigenvalue, which a few sources do not reach. From few samples that
    /// is too low.
    pub fn noise_share(&self, problem: &Problem, compute: Compute) -> Result<f64> {
        if let Some(share) = self.known_noise_share(problem) {
            return Ok(share);
        }
        let values = compute.symmetric_eigen(self.real.as_view())?.values;
        Ok(values[values.len() / 2].max(0.0) / values.mean())
    }

    fn band(host: &Host, low: f64, high: f64) -> Result<Self> {
        if low > high {
            refuse!("fmin ({low} Hz) lies above fmax ({high} Hz). Swap them");
        }
        let spectrum = host.cross_spectrum(low, high)?;
        Ok(Self {
            real: spectrum.real.into_owned(),
            imaginary: Some(spectrum.imaginary.into_owned()),
            counted_samples: Some(spectrum.sample_count),
        })
    }

    fn window(problem: &Problem, host: &Host) -> Self {
        let share = problem.sample_count.map_or(1.0, |count| (count - 1) as f64 / count as f64);
        let real = if window::keeps_mean(problem, host) {
            window::second_moment(problem)
        } else {
            problem.covariance * share
        };
        Self { real, imaginary: None, counted_samples: problem.sample_count }
    }
}
