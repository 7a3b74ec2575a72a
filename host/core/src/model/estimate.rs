//! A result. Its time courses are made on demand, by the methods in `apply`.

use crate::numerics::blocks::Leadfield;
use crate::{Array, Geometry, Result, Samples, refuse};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The names of a result's arrays, as in its file.
pub mod names {
    /// S.
    pub const MAP: &str = "map";
    /// K.
    pub const SOURCES: &str = "sources";
    /// K x channels, or K x 3 x channels. Its unit is that of the output.
    pub const KERNEL: &str = "kernel";
    /// K x 3.
    pub const ORIENTATIONS: &str = "orientations";
    /// D.
    pub const DIPOLE_SOURCES: &str = "dipoles/sources";
    /// D x 3.
    pub const DIPOLE_POSITIONS: &str = "dipoles/positions";
    /// What the names of an estimator's own arrays start with.
    pub const EXTRA: &str = "extra/";
    /// channels x T': the data that the kernel acts on, in the average reference, averaged over epochs, and
    /// thinned to at most 2,000 samples by taking every so many.
    pub const SENSOR_DATA: &str = "sensors/data";
    /// T'.
    pub const SENSOR_TIMES: &str = "sensors/times";
    /// T': the mean square of those data once whitened, which is 1 for noise alone.
    pub const WHITENED_POWER: &str = "sensors/whitened_power";
    /// The eigenvalues of the whole recording's covariance in the average reference, largest first.
    pub const DATA_SPECTRUM: &str = "sensors/data_spectrum";
    /// The same for the noise, where it is known.
    pub const NOISE_SPECTRUM: &str = "sensors/noise_spectrum";
}

/// A channel that was not used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LeftOut {
    pub channel: String,
    /// Such as "bad" or "not in the head".
    pub reason: String,
}

/// Which plugin made a result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PluginRecord {
    pub name: String,
    pub vendor: String,
    pub version: String,
    /// Of its library's file; none for one that is linked in.
    pub hash: Option<String>,
}

/// How a result was made.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    pub estimator: String,
    pub summary: String,
    pub citation: Option<String>,
    /// Every option, with defaults and the estimator's own choices filled in. Sources count from 0.
    pub options: serde_json::Map<String, serde_json::Value>,
    pub plugin: PluginRecord,
    pub esikit_version: String,
    /// By input: "head", "recording", "noise", "uncertainty_0" and so on.
    pub hashes: BTreeMap<String, String>,
    /// Of the settings and options that were asked for. Only `solve` fills it in.
    pub settings_hash: String,
    /// What messages called each input, by the same keys.
    pub inputs: BTreeMap<String, String>,
    pub rank: usize,
    pub converged: bool,
    pub diagnostics: BTreeMap<String, f64>,
    /// Of each source's output: 1 or 3.
    pub components: usize,
    /// "free" or "fixed".
    pub orientation: String,
    /// Where the noise covariance came from, in words.
    pub noise: String,
    pub left_out: Vec<LeftOut>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
    pub sfreq: Option<f64>,
    /// The time of the first sample.
    pub tmin: f64,
    /// In each epoch; 0 if there was only a covariance.
    pub sample_count: usize,
    /// None if the samples have no axis of epochs.
    pub epoch_count: Option<usize>,
    pub nave: f64,
    /// The times of the first and last samples behind the map.
    pub window: Option<[f64; 2]>,
    pub baseline: Option<[f64; 2]>,
    /// If set, the map is the relative change of power from this window to `window`.
    pub contrast: Option<[f64; 2]>,
    pub band: Option<[f64; 2]>,
    pub event: Option<String>,
    pub seed: u64,
}

/// What time courses are made from.
#[derive(Clone, Default)]
pub enum Signal {
    /// Nothing: there was only a covariance, or the result was loaded.
    #[default]
    None,
    /// The data that the kernel acts on: the result's channels, in volts.
    Sensors(Arc<dyn Samples>),
    /// The estimator's own output, epochs x K x components x samples.
    Outputs(Arc<Array>),
}

/// A result.
#[derive(Clone)]
pub struct Estimate {
    pub record: Record,
    pub geometry: Arc<Geometry>,
    /// The channels that were used, as the recording names and orders them.
    pub channels: Vec<String>,
    /// By [`names`]. A loaded result also has its time courses here, under `Course::name`.
    pub arrays: BTreeMap<String, Arc<Array>>,
    pub signal: Signal,
}

impl Estimate {
    pub fn array(&self, name: &str) -> Option<&Array> {
        self.arrays.get(name).map(|array| &**array)
    }

    pub fn map(&self) -> Option<&[f64]> {
        self.array(names::MAP).map(Array::reals)
    }

    /// The head's source for each row of the kernel and the time courses.
    pub fn sources(&self) -> &[i64] {
        self.array(names::SOURCES).map_or(&[], Array::integers)
    }

    /// One column of channels for each component of each of `sources`.
    pub fn kernel(&self) -> Option<Leadfield<'_>> {
        let values = self.array(names::KERNEL)?.reals();
        Some(Leadfield { values, rows: self.channels.len(), components: self.record.components })
    }

    /// The source where the map is largest; for a contrast, largest in size.
    pub fn peak(&self) -> Option<usize> {
        let (map, signed) = (self.map()?, self.record.contrast.is_some());
        let size = |&source: &usize| if signed { map[source].abs() } else { map[source] };
        (0..map.len()).rev().max_by(|a, b| size(a).total_cmp(&size(b)))
    }

    /// The time of a sample, in seconds.
    pub fn time(&self, sample: usize) -> f64 {
        self.record.tmin + sample as f64 / self.record.sfreq.unwrap_or(1.0)
    }

    /// Refuses a loaded result whose parts disagree, so that no method here indexes out of range.
    pub fn check(&self) -> Result<()> {
        self.geometry.check()?;
        let (all, kept, components) =
            (self.geometry.source_count(), self.sources().len(), self.record.components);
        let disagrees =
            |name: &str, count: usize| self.array(name).is_some_and(|array| array.reals().len() != count);
        let dipoles = self.array(names::DIPOLE_SOURCES).map_or(0, |array| array.integers().len());
        let sizes = [
            (names::MAP, all),
            (names::KERNEL, kept.saturating_mul(components).saturating_mul(self.channels.len())),
            (names::ORIENTATIONS, 3 * kept),
            (names::DIPOLE_POSITIONS, 3 * dipoles),
        ];
        if let Some((name, _)) = sizes.into_iter().find(|&(name, count)| disagrees(name, count)) {
            refuse!("the shape of {name} disagrees with the rest of the result. Solve again");
        }
        if kept == 0 || self.channels.is_empty() || !matches!(components, 1 | 3) {
            refuse!("the result lacks its sources or channels. Solve again");
        }
        for (name, array) in &self.arrays {
            let outside = |sources: &[i64]| sources.iter().any(|source| !(0..all as i64).contains(source));
            let are_sources = matches!(array.values, crate::Values::Sources(_))
                || name.ends_with(names::SOURCES) && !name.starts_with(names::EXTRA);
            if are_sources && outside(array.integers()) {
                refuse!("{name} holds a source that the head lacks. Solve again");
            }
        }
        Ok(())
    }
}
