//! How a result was made.

use crate::{Job, Level, Origin, Resolution};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

/// A channel that was not used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LeftOut {
    pub channel: String,
    /// Such as "bad" or "not in the head".
    pub reason: String,
}

/// An epoch, or a stretch of continuous data, that was not used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LeftOutSpan {
    /// What messages called its recording.
    pub recording: String,
    /// For an epoch: its place among its recording's own epochs, or among the events that were asked for, from 1.
    pub epoch: Option<usize>,
    /// In seconds, on its recording's own time axis.
    pub start: f64,
    pub end: f64,
    /// Such as "marked as bad" or "412 uV on T7".
    pub reason: String,
}

impl LeftOutSpan {
    /// Such as "epoch 4 of run1.edf (marked as bad)".
    pub fn text(&self) -> String {
        let place = match self.epoch {
            Some(number) => format!("epoch {number}"),
            None => format!("{:.2} to {:.2} s", self.start, self.end),
        };
        format!("{place} of {} ({})", self.recording, self.reason)
    }
}

/// How many epochs of a condition were used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EpochCount {
    /// Empty if the epochs name none.
    pub condition: String,
    pub used: usize,
    pub left_out: usize,
}

impl EpochCount {
    /// Such as "T1: 22 of 23".
    pub fn text(&self) -> String {
        let separator = if self.condition.is_empty() { "" } else { ": " };
        format!("{}{separator}{} of {}", self.condition, self.used, self.used + self.left_out)
    }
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
    pub left_out_spans: Vec<LeftOutSpan>,
    pub epochs_used: Vec<EpochCount>,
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
    /// The mains frequency that was removed.
    pub notch: Option<f64>,
    /// The first recording's own rate, if it was lowered to `sfreq`.
    pub resampled_from: Option<f64>,
    /// The limit of peak-to-peak amplitude that was applied, in words.
    pub reject: Option<String>,
    pub event: Option<String>,
    /// Where each further run of continuous data starts in the time courses, in seconds.
    pub run_starts: Vec<f64>,
    /// If set, the map compares the first of these conditions with the second.
    pub condition_names: Option<[String; 2]>,
    /// Whether it is of their difference wave, and not the relative change of their power.
    pub difference: bool,
    pub seed: u64,
    /// The channels of the columns of the result's cleaning, if it has one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cleaning_channels: Vec<String>,
    /// If set, the map is a kernel's peak error, and no activity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resolution: Option<Resolution>,
}

impl Record {
    /// The files that the estimator's options named. No output may replace them, even long after the fit.
    pub fn option_files(&self) -> Vec<Origin> {
        let files = self.inputs.iter().filter(|(role, _)| role.starts_with("option_"));
        files.map(|(_, path)| Origin::file(Path::new(path))).collect()
    }

    /// Whether the map is a relative change of power, and so has two signs.
    pub fn is_change(&self) -> bool {
        self.contrast.is_some() || (self.condition_names.is_some() && !self.difference)
    }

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
