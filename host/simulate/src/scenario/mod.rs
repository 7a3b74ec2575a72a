//! A scenario as its TOML file has it. docs/simulation.md describes each key.

mod built_in;
mod check;
mod plan;
mod text;

pub use built_in::{BUILT_IN, built_in};
pub use plan::{Changes, Condition, Plan};

use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use toml::{Table, Value};

/// In A m.
const USUAL_AMPLITUDE: f64 = 10e-9;

/// One condition of a scenario file, checked.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scenario {
    pub(crate) summary: String,
    pub(crate) trials: usize,
    pub(crate) seed: u64,
    pub(crate) sfreq: f64,
    pub(crate) samples: usize,
    pub(crate) tmin: f64,
    pub(crate) correlation: Option<f64>,
    pub(crate) scores: Vec<String>,
    pub(crate) spread: Spread,
    pub(crate) head: HeadSpec,
    pub(crate) sphere: SphereSpec,
    pub(crate) truth: TruthSpec,
    pub(crate) uncertainty: UncertaintySpec,
    pub(crate) source: Vec<SourceSpec>,
    pub(crate) background: Background,
    pub(crate) noise: Noise,
    pub(crate) search: Search,
    pub(crate) estimator: Vec<EstimatorSpec>,
    pub(crate) options: Table,
    pub(crate) settings: Table,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            summary: String::new(),
            trials: 20,
            seed: 0,
            sfreq: 250.0,
            samples: 500,
            tmin: 0.0,
            correlation: None,
            scores: vec!["error".into(), "course_error".into()],
            spread: Spread::Sd,
            head: HeadSpec::default(),
            sphere: SphereSpec::default(),
            truth: TruthSpec::default(),
            uncertainty: UncertaintySpec::default(),
            source: Vec::new(),
            background: Background::default(),
            noise: Noise::default(),
            search: Search::default(),
            estimator: Vec::new(),
            options: Table::new(),
            settings: Table::new(),
        }
    }
}

impl Scenario {
    /// The samples before time 0, in which the sources are silent.
    pub(crate) fn silent_samples(&self) -> usize {
        (-self.tmin * self.sfreq - 1e-6).ceil() as usize
    }

    pub(crate) fn time(&self, sample: usize) -> f64 {
        self.tmin + sample as f64 / self.sfreq
    }

    /// Each source's table: one with a `count` comes that many times.
    pub(crate) fn sources(&self) -> Vec<&SourceSpec> {
        self.source.iter().flat_map(|spec| std::iter::repeat_n(spec, spec.count.unwrap_or(1))).collect()
    }

    /// In place of its sphere or its head's file.
    pub fn put_on_template(&mut self) {
        self.head.file = None;
        self.head.is_template = true;
    }

    /// The head files that it names.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.head.file, &self.truth.file, &self.background.file]
            .into_iter()
            .flatten()
            .chain(&self.uncertainty.files)
    }
}

/// How a table shows a score over the trials.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Spread {
    /// The mean and the standard deviation.
    Sd,
    /// The median and the quartiles.
    Quartiles,
}

/// The head that the estimators get.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HeadSpec {
    pub file: Option<PathBuf>,
    /// Set, in place of `file`, where that named the template.
    #[serde(skip)]
    pub is_template: bool,
    pub electrodes: Option<Electrodes>,
    pub sources: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a number, a system such as \"10-10\", or a list of names")]
pub(crate) enum Electrodes {
    Count(usize),
    System(String),
    Names(Vec<String>),
}

/// The head where no file gives one.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SphereSpec {
    pub radii: Option<Vec<f64>>,
    pub conductivities: Option<Vec<f64>>,
    pub spacing: Option<f64>,
    pub surface: Option<usize>,
    pub folds: Option<f64>,
}

/// The head that makes the data.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TruthSpec {
    pub file: Option<PathBuf>,
    pub skull_ratio: Option<f64>,
}

/// Further heads, for robust estimators.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct UncertaintySpec {
    pub files: Vec<PathBuf>,
    pub skull_ratios: Vec<f64>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SourceSpec {
    pub count: Option<usize>,
    pub group: Option<String>,
    pub hidden: bool,
    pub position: Option<Triple>,
    pub index: Option<usize>,
    pub region: Option<String>,
    pub near: Option<usize>,
    pub distance: Option<Range>,
    pub apart: f64,
    pub off_grid: bool,
    pub radius: Option<Range>,
    pub to: Option<Triple>,
    pub travel: Option<f64>,
    pub orientation: Option<Orientation>,
    pub amplitude: Option<f64>,
    pub waveform: Waveform,
    pub like: Option<usize>,
    pub correlation: Option<f64>,
    pub marginal: Option<Marginal>,
}

impl SourceSpec {
    /// `group` is in lower case.
    pub fn is_in(&self, group: &str) -> bool {
        self.group.as_ref().is_some_and(|own| own.to_lowercase() == group)
    }

    pub fn amplitude(&self) -> f64 {
        self.amplitude.unwrap_or(USUAL_AMPLITUDE)
    }
}

/// Exactly three finite numbers. A plain array would drop a fourth in silence.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub(crate) struct Triple(pub [f64; 3]);

impl TryFrom<Vec<f64>> for Triple {
    type Error = &'static str;

    fn try_from(values: Vec<f64>) -> Result<Self, Self::Error> {
        let triple =
            <[f64; 3]>::try_from(values).ok().filter(|values| values.iter().all(|value| value.abs() < 1e9));
        triple.map(Self).ok_or("expected three finite numbers, like [0.01, -0.05, 0.04]")
    }
}

/// A number, or the least and the most.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Value")]
pub(crate) struct Range(pub f64, pub f64);

impl TryFrom<Value> for Range {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let ends = value.clone().try_into().or_else(|_| value.try_into().map(|one: f64| vec![one, one]));
        match ends.as_deref() {
            Ok(&[least, most]) if least <= most => Ok(Self(least, most)),
            _ => Err("expected a number, or the least and the most, like [0.01, 0.03]"),
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged, expecting = "expected \"normal\", \"random\" or three numbers")]
pub(crate) enum Orientation {
    Named(NamedOrientation),
    Along(Triple),
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum NamedOrientation {
    Normal,
    Random,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
pub(crate) enum Waveform {
    White {},
    Pink {},
    Band { low: f64, high: f64 },
    Sine { frequency: f64, phase: Option<f64> },
    Evoked { time: f64, width: f64, frequency: Option<f64> },
    Spike { time: f64, width: Option<f64> },
    Ar { lags: Vec<f64>, of: Option<Vec<usize>>, weights: Option<Vec<f64>> },
    Filtered { of: usize, taps: Vec<f64> },
    Mixture { of: Vec<usize>, weights: Vec<f64> },
    Rotating { of: Vec<usize>, directions: Vec<Triple> },
}

impl Default for Waveform {
    fn default() -> Self {
        Self::White {}
    }
}

impl Waveform {
    /// The earlier sources that it is made from.
    pub fn parents(&self) -> &[usize] {
        match self {
            Self::Filtered { of, .. } => std::slice::from_ref(of),
            Self::Mixture { of, .. } | Self::Rotating { of, .. } => of,
            _ => &[],
        }
    }
}

/// The distribution that a waveform's values are given, in their order of size.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Marginal {
    Uniform,
    Laplace,
    Exponential,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Background {
    pub count: usize,
    pub deep: usize,
    pub file: Option<PathBuf>,
    pub waveform: Waveform,
    pub coherence: f64,
    pub snr: Option<f64>,
    pub amplitude: Option<f64>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Noise {
    pub snr: Option<f64>,
    pub against: Against,
    pub known: Known,
    /// The sources only set the level of the noise and the background, and are then silent.
    pub alone: bool,
}

/// The signal of the sensors' signal-to-noise ratio.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Against {
    #[default]
    Sources,
    /// The sources and the background.
    Brain,
}

/// What the recording's noise covariance covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Known {
    #[default]
    Sensors,
    All,
    None,
}

/// Where the estimators, and chance, may look.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Search {
    pub region: Option<String>,
    pub pool: Option<usize>,
    pub holds_truth: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct EstimatorSpec {
    pub method: String,
    pub label: Option<String>,
    pub options: Table,
    pub settings: Table,
    pub further_heads: Option<bool>,
    pub windows: Option<usize>,
    pub map: Option<String>,
}

impl EstimatorSpec {
    pub fn label(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.method)
    }
}

/// A value as it would be typed on the command line.
pub(crate) fn typed(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(typed).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}
