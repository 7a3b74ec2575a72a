//! The options that lcmv and dics share, and what follows from them and the covariance.

use esikit_sdk::beamforming::Loaded;
use esikit_sdk::{Host, OptionSpec, Problem, Result, Value, View, refuse};

const REG: OptionSpec =
    OptionSpec::number("reg", "The diagonal loading, as a share of the mean channel's power.")
        .default("0.05")
        .range(0.0, 1e6);
const WEIGHT_NORM: OptionSpec = OptionSpec::choice(
    "weight_norm",
    "unit-noise-gain-invariant,unit-noise-gain,unit-gain,array-gain,nai,noise-filter",
    "How filters are scaled. Only unit-gain gives A m, and its map favours deep sources.",
)
.default("unit-noise-gain-invariant");
const PICK_ORI: OptionSpec = OptionSpec::choice(
    "pick_ori",
    "vector,max-power",
    "Keep three components, or the orientation of most power.",
)
.default("vector");
const EIGENSPACE: OptionSpec = OptionSpec::integer(
    "eigenspace",
    "Project filters on this many top eigenvectors of the covariance; kaiser keeps those above the mean.",
)
.words("off,kaiser")
.default("off")
.range(1.0, f64::INFINITY);
const INDEX: OptionSpec =
    OptionSpec::choice("index", "power,nai", "Map the output's power, or Van Veen's neural activity index.")
        .default("power");

pub const SHARED: [OptionSpec; 5] = [REG, WEIGHT_NORM, PICK_ORI, EIGENSPACE, INDEX];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WeightNorm {
    UnitGain,
    ArrayGain,
    UnitNoiseGain,
    UnitNoiseGainInvariant,
    Nai,
    NoiseFilter,
}

/// All that the filters depend on, but for the lead field.
pub struct Design {
    pub covariance: Loaded,
    pub norm: WeightNorm,
    pub max_power: bool,
    /// The top eigenvectors that filters are projected on; all of them if the eigenspace is off.
    pub eigenvectors: usize,
    pub activity_index: bool,
}

impl Design {
    pub fn new(problem: &Problem, host: &Host, covariance: View) -> Result<Self> {
        let covariance =
            Loaded::new(host.compute(), covariance, problem.option(&REG).number(), problem.channel_count())?;
        let eigenvectors = match problem.option(&EIGENSPACE) {
            Value::Text("off") => problem.rank(),
            Value::Text(_) => {
                host.diagnostic("eigenspace", covariance.kaiser_count() as f64);
                covariance.kaiser_count()
            }
            count => count.count(),
        };
        if eigenvectors > problem.rank() {
            refuse!("eigenspace={eigenvectors} is above the rank, {}. Lower it", problem.rank());
        }
        let norm = match problem.option(&WEIGHT_NORM).text() {
            "unit-gain" => WeightNorm::UnitGain,
            "array-gain" => WeightNorm::ArrayGain,
            "unit-noise-gain" => WeightNorm::UnitNoiseGain,
            "nai" => WeightNorm::Nai,
            "noise-filter" => WeightNorm::NoiseFilter,
            _ => WeightNorm::UnitNoiseGainInvariant,
        };
        let max_power = problem.option(&PICK_ORI).text() == "max-power" && problem.head().components() == 3;
        Ok(Self {
            covariance,
            norm,
            max_power,
            eigenvectors,
            activity_index: problem.option(&INDEX).text() == "nai",
        })
    }

    /// The noise level that `nai` divides by: the smallest eigenvalue, or the loading if that is larger.
    pub fn noise_level(&self) -> f64 {
        self.covariance.eigen.values.min().max(self.covariance.loading)
    }
}
