//! The scores that a scenario can name.

use crate::Scenario;
use esikit_model::wording::suggestion;
use esikit_model::{Result, refuse};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Error,
    RmsError,
    MaxError,
    PcaError,
    GridError,
    SumSquares,
    MaxBias,
    TrackError,
    WithinSpread,
    WithinTwoSpreads,
    CourseError,
    Correlation,
    OutputSnr,
    Kept,
    ClusterSpread,
    ClusterDistance,
    RocArea,
    Matthews,
    AveragePrecision,
    FalseSources,
    Time,
}

pub(crate) struct Definition {
    pub(super) kind: Kind,
    name: &'static str,
    pub unit: &'static str,
    pub higher_is_better: bool,
    pub help: &'static str,
}

const fn low(kind: Kind, name: &'static str, unit: &'static str, help: &'static str) -> Definition {
    Definition { kind, name, unit, higher_is_better: false, help }
}

const fn high(kind: Kind, name: &'static str, unit: &'static str, help: &'static str) -> Definition {
    Definition { kind, name, unit, higher_is_better: true, help }
}

const DEFINITIONS: &[Definition] = &[
    low(
        Kind::Error,
        "error",
        "mm",
        "Mean distance from the found to the true places, under the best pairing",
    ),
    low(
        Kind::RmsError,
        "rms_error",
        "mm",
        "Root mean square of the distances from the found to the true places",
    ),
    low(Kind::MaxError, "max_error", "mm", "Largest distance from a found to a true place"),
    low(
        Kind::PcaError,
        "pca_error",
        "mm",
        "Mean distance from the peaks of the principal components to the true places",
    ),
    low(
        Kind::GridError,
        "grid_error",
        "mm",
        "Mean distance from the true places to the nearest sources of the grid",
    ),
    low(Kind::SumSquares, "sum_squares", "spacings^2", "Sum of the squared distances, in mesh spacings"),
    low(Kind::MaxBias, "max_bias", "spacings", "Largest distance, in mesh spacings"),
    low(Kind::TrackError, "track_error", "mm", "Mean distance over time from the tracks to the true paths"),
    high(
        Kind::WithinSpread,
        "within_spread",
        "",
        "Share of the true places that lie within the reported spread",
    ),
    high(
        Kind::WithinTwoSpreads,
        "within_2_spreads",
        "",
        "Share of the true places within twice the reported spread",
    ),
    low(
        Kind::CourseError,
        "course_error",
        "",
        "Distance between the true and the estimated time course at unit norm",
    ),
    high(
        Kind::Correlation,
        "correlation",
        "",
        "Absolute correlation of the true and the estimated time course",
    ),
    high(
        Kind::OutputSnr,
        "output_snr",
        "dB",
        "The true time course over its error, at the principal components' peaks",
    ),
    high(Kind::Kept, "kept", "", "Share of the true sources that the estimator kept"),
    low(
        Kind::ClusterSpread,
        "cluster_spread",
        "mm",
        "Mean distance from the active sources to their medoids",
    ),
    low(Kind::ClusterDistance, "cluster_distance", "mm", "Mean distance from the medoids to the true places"),
    high(Kind::RocArea, "roc_area", "", "Area under the map's ROC curve for the truly active sources"),
    high(
        Kind::Matthews,
        "matthews",
        "",
        "Matthews correlation of the map with the active sources, at its best threshold",
    ),
    high(
        Kind::AveragePrecision,
        "average_precision",
        "",
        "Area under the map's curve of precision against recall for the truly active sources",
    ),
    low(
        Kind::FalseSources,
        "false_sources",
        "",
        "Dipoles or strong peaks that lie far from all that is truly active",
    ),
    low(Kind::Time, "time", "ms", "Time to solve"),
];

pub(crate) struct Score {
    /// As the scenario spells it, such as "error:0".
    pub name: String,
    pub definition: &'static Definition,
    /// Which of the sought sources it is about.
    pub(super) members: Vec<usize>,
}

impl Score {
    /// The scenario's scores, and the time last.
    pub fn parse_all(scenario: &Scenario) -> Result<Vec<Self>> {
        let mut names: Vec<&str> = Vec::new();
        for name in scenario.scores.iter().map(String::as_str).filter(|&name| name != "time").chain(["time"])
        {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
            .into_iter()
            .map(|name| Self::parse(name, scenario).map_err(|error| error.about("scores")))
            .collect()
    }

    /// Whether it is about no other sources than those of `group`.
    pub fn is_within(&self, scenario: &Scenario, group: &str) -> bool {
        let sought = Vec::from_iter(scenario.sources().into_iter().filter(|spec| !spec.hidden));
        self.definition.kind == Kind::Time || self.members.iter().all(|&member| sought[member].is_in(group))
    }

    fn parse(name: &str, scenario: &Scenario) -> Result<Self> {
        let (plain, group) = name.split_once(':').map_or((name, None), |(plain, group)| (plain, Some(group)));
        let Some(definition) = DEFINITIONS.iter().find(|definition| definition.name == plain) else {
            refuse!(
                BadScenario,
                "there is no score {plain:?}",
                ("{}", suggestion(plain, DEFINITIONS.iter().map(|definition| definition.name)))
            );
        };
        if group.is_some()
            && matches!(
                definition.kind,
                Kind::ClusterSpread
                    | Kind::RocArea
                    | Kind::Matthews
                    | Kind::AveragePrecision
                    | Kind::FalseSources
                    | Kind::Time
            )
        {
            refuse!(BadScenario, "{plain} is about all sources together", "Write it with no colon");
        }
        let sought = scenario.sources().into_iter().enumerate().filter(|(_, spec)| !spec.hidden);
        let members: Vec<usize> = (sought.enumerate())
            .filter(|(_, (number, spec))| {
                group.is_none_or(|group| spec.is_in(group) || group == number.to_string())
            })
            .map(|(member, _)| member)
            .collect();
        if members.is_empty() {
            refuse!(
                BadScenario,
                "{name:?} is about no source",
                "After the colon, give a source's group, or its number from 0"
            );
        }
        Ok(Self { name: name.into(), definition, members })
    }
}
