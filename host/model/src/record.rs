//! How a result was made.

use crate::{Job, Level};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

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
    /// What the channels were referenced to, in words. Release 1 left it out, and always took their average.
    pub reference: Option<String>,
    pub rank: usize,
    pub converged: bool,
    pub diagnostics: BTreeMap<String, f64>,
    /// Of each source's output: 1 or 3.
    pub components: usize,
    /// "free" or "fixed".
    pub orientation: String,
    /// Where the noise covariance came from, in words.
    pub noise: String,
    /// The head's volume conductor, in words, if esikit computed it.
    pub head_model: Option<String>,
    pub left_out: Vec<LeftOut>,
    pub warnings: Vec<String>,
    /// The code of each of `warnings`, as text, so that a file with a later release's codes still opens.
    pub warning_codes: Vec<String>,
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

impl Record {
    /// Keeps those of the job's warnings and notes that it does not hold yet.
    pub fn add_messages(&mut self, job: &Job) {
        // A result from before there were codes has none.
        self.warning_codes.resize(self.warnings.len(), String::new());
        for warning in job.messages(Level::Warning) {
            let text = job.spelled(&warning);
            if !self.warnings.contains(&text) {
                self.warnings.push(text);
                self.warning_codes.push(warning.code.name());
            }
        }
        for note in job.messages(Level::Note) {
            let text = job.spelled(&note);
            if !self.notes.contains(&text) {
                self.notes.push(text);
            }
        }
    }
}
