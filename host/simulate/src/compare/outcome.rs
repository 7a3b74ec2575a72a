//! What a comparison found. Its JSON is these types as they stand.

use super::distinct::distinct;
use crate::score::Score;
use crate::{Condition, Plan, Spread, Stage};
use esikit_forward::mesh::mean;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Of a row's distinct warnings, how many are kept.
const MOST_WARNINGS: usize = 5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Comparison {
    /// The version of this layout.
    pub esikit_comparison: u32,
    pub esikit_version: String,
    pub scenario: String,
    pub summary: String,
    /// How its table shows the scores.
    pub spread: Spread,
    /// In the order of the table's columns.
    pub scores: Vec<ScoreInfo>,
    pub conditions: Vec<ConditionOutcome>,
    /// About the scenario and its heads.
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScoreInfo {
    pub name: String,
    /// Empty if it has none.
    pub unit: String,
    pub higher_is_better: bool,
    pub help: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConditionOutcome {
    /// Empty if it is the only one.
    pub name: String,
    /// What it sets, by dotted key, as it would be typed.
    pub values: BTreeMap<String, String>,
    pub seed: u64,
    pub head: String,
    pub channels: usize,
    pub sources: usize,
    /// Between the inverse's sources.
    pub spacing_mm: f64,
    /// The last is that of chance.
    pub rows: Vec<Row>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub label: String,
    /// None for chance.
    pub method: Option<String>,
    /// Those that were set, as typed.
    pub options: BTreeMap<String, String>,
    /// Whether it was given the true places, so that only its time courses say anything.
    pub told_places: bool,
    pub trials: usize,
    pub failed: usize,
    pub unconverged: usize,
    /// By name, over the trials that did not fail. A score that no trial gave is absent.
    pub scores: BTreeMap<String, Summary>,
    pub failures: Vec<Failure>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub trial: usize,
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    /// The trials that gave a value.
    pub count: usize,
    pub mean: f64,
    /// Over n - 1; 0 for one trial.
    pub sd: f64,
    pub median: f64,
    pub q1: f64,
    pub q3: f64,
    /// One for each trial.
    pub values: Vec<Option<f64>>,
}

/// One estimator in one trial.
pub(super) struct Run {
    /// One for each score, or why there are none.
    pub values: Result<Vec<Option<f64>>, String>,
    pub warnings: Vec<String>,
    pub converged: bool,
}

impl Comparison {
    pub(super) fn new(plan: &Plan) -> Self {
        Self {
            esikit_comparison: 1,
            esikit_version: env!("CARGO_PKG_VERSION").into(),
            scenario: plan.name.clone(),
            summary: plan.summary().into(),
            spread: plan.conditions[0].scenario.spread,
            scores: Vec::new(),
            conditions: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, condition: &Condition, stage: &Stage, scores: &[Score], rows: Vec<Row>) {
        let described = scores.iter().map(|Score { name, definition, .. }| ScoreInfo {
            name: name.clone(),
            unit: definition.unit.into(),
            higher_is_better: definition.higher_is_better,
            help: definition.help.into(),
        });
        self.scores = distinct(self.scores.drain(..).chain(described));
        self.conditions.push(ConditionOutcome {
            name: condition.name.clone(),
            values: condition.values.iter().cloned().collect(),
            seed: condition.scenario.seed,
            head: stage.head.origin.name.clone(),
            channels: stage.head.channels.len(),
            sources: stage.head.source_count(),
            spacing_mm: stage.spacing * 1e3,
            rows,
        });
    }
}

impl Row {
    pub(super) const CHANCE: &str = "chance";

    pub(super) fn chance() -> Self {
        Self { label: Self::CHANCE.into(), ..Self::default() }
    }

    pub(super) fn filled(self, scores: &[Score], runs: &[&Run]) -> Self {
        let failure =
            |(trial, run): (usize, &&Run)| Some(Failure { trial, message: run.values.clone().err()? });
        let failures: Vec<Failure> = runs.iter().enumerate().filter_map(failure).collect();
        let summary = |(index, score): (usize, &Score)| {
            Some((
                score.name.clone(),
                Summary::of(runs.iter().map(|run| run.values.as_ref().ok()?[index]).collect())?,
            ))
        };
        let mut warnings = Vec::new();
        for warning in runs.iter().flat_map(|run| &run.warnings) {
            if warnings.len() < MOST_WARNINGS && !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        Self {
            trials: runs.len(),
            failed: failures.len(),
            unconverged: runs.iter().filter(|run| !run.converged).count(),
            scores: scores.iter().enumerate().filter_map(summary).collect(),
            failures,
            warnings,
            ..self
        }
    }
}

impl Summary {
    fn of(values: Vec<Option<f64>>) -> Option<Self> {
        let mut sorted: Vec<f64> = values.iter().flatten().copied().collect();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)?;
        let mean = mean(sorted.iter().copied());
        let quantile = |share: f64| {
            let at = share * last as f64;
            sorted[at as usize] + at.fract() * (sorted[at.ceil() as usize] - sorted[at as usize])
        };
        let sd = (sorted.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / last.max(1) as f64).sqrt();
        Some(Self {
            count: sorted.len(),
            mean,
            sd,
            median: quantile(0.5),
            q1: quantile(0.25),
            q3: quantile(0.75),
            values,
        })
    }
}
