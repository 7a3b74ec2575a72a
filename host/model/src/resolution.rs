//! What the record of a map of resolution holds. Lengths are metres.

use serde::{Deserialize, Serialize};

/// Which way the resolution matrix is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ResolutionFunction {
    /// By columns: the estimate of one source.
    #[default]
    Psf,
    /// By rows: the sources that reach one estimate.
    Ctf,
}

impl ResolutionFunction {
    pub const NAMED: &[(&str, Self)] = &[("psf", Self::Psf), ("ctf", Self::Ctf)];

    pub fn name(self) -> &'static str {
        match self {
            Self::Psf => "point-spread function",
            Self::Ctf => "cross-talk function",
        }
    }

    /// What the map shows, as a sentence.
    pub fn meaning(self) -> &'static str {
        match self {
            Self::Psf => {
                "The map is the peak error: how far from each source its estimate peaks, when it is alone and there is no noise."
            }
            Self::Ctf => {
                "The map is the peak error: how far from each place the source lies that its filter is most sensitive to."
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MetricSummary {
    pub median: f64,
    pub worst: f64,
}

/// Over those of some sources that have metrics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ResolutionSummary {
    pub source_count: usize,
    pub peak_error: MetricSummary,
    pub spread: MetricSummary,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RegionResolution {
    pub name: String,
    #[serde(flatten)]
    pub summary: ResolutionSummary,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resolution {
    pub function: ResolutionFunction,
    /// Of the sources that the kernel was tested with: "fixed", along their normals, or "free".
    pub orientation: String,
    #[serde(flatten)]
    pub overall: ResolutionSummary,
    pub regions: Vec<RegionResolution>,
}

impl Resolution {
    /// Such as "point-spread function, for sources along their normals".
    pub fn text(&self) -> String {
        let sources = if self.orientation == "fixed" { "along their normals" } else { "in all orientations" };
        format!("{}, for sources {sources}", self.function.name())
    }
}
