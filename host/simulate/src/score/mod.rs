//! How near an answer is to the truth.

mod answer;
mod classify;
mod cluster;
mod pairing;

pub(crate) use answer::Answer;

use crate::mesh::{Point, distance, least, mean};
use crate::scenario::Scenario;
use crate::trial::TrueSource;
use crate::{Stage, Trial};
use esikit_core::numerics::kernels::dot;
use esikit_core::wording::suggestion;
use esikit_core::{Job, Result, refuse};
use std::cell::LazyCell;

const MILLIMETRES: f64 = 1e3;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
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
    Time,
}

pub(crate) struct Definition {
    kind: Kind,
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
    low(Kind::Time, "time", "ms", "Time to solve"),
];

pub(crate) struct Score {
    /// As the scenario spells it, such as "error:0".
    pub name: String,
    pub definition: &'static Definition,
    /// Which of the sought sources it is about.
    members: Vec<usize>,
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

    fn parse(name: &str, scenario: &Scenario) -> Result<Self> {
        let (plain, group) = name.split_once(':').map_or((name, None), |(plain, group)| (plain, Some(group)));
        let Some(definition) = DEFINITIONS.iter().find(|definition| definition.name == plain) else {
            refuse!(
                "there is no score {plain:?}. {}",
                suggestion(plain, DEFINITIONS.iter().map(|definition| definition.name))
            );
        };
        if group.is_some()
            && matches!(definition.kind, Kind::ClusterSpread | Kind::RocArea | Kind::Matthews | Kind::Time)
        {
            refuse!("{plain} is about all sources together. Write it with no colon");
        }
        let sought = scenario.sources().into_iter().enumerate().filter(|(_, spec)| !spec.hidden);
        let members: Vec<usize> = (sought.enumerate())
            .filter(|(_, (number, spec))| {
                let named = |group: &str| spec.group.as_ref().is_some_and(|own| own.to_lowercase() == group);
                group.is_none_or(|group| named(group) || group == number.to_string())
            })
            .map(|(member, _)| member)
            .collect();
        if members.is_empty() {
            refuse!(
                "{name:?} is about no source. After the colon, give a source's group, or its number from 0"
            );
        }
        Ok(Self { name: name.into(), definition, members })
    }
}

/// Pearson's, and 0 if either is flat.
pub(crate) fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let centred = |course: &[f64]| {
        let centre = mean(course.iter().copied());
        course.iter().map(|value| value - centre).collect::<Vec<_>>()
    };
    let (a, b) = (centred(a), centred(b));
    let correlation = dot(&a, &b) / dot(&a, &a).sqrt() / dot(&b, &b).sqrt();
    if correlation.is_finite() { correlation.clamp(-1.0, 1.0) } else { 0.0 }
}

/// Between two courses of unit norm with this correlation, at the better sign.
fn unit_distance(correlation: f64) -> f64 {
    (2.0 - 2.0 * correlation.abs()).sqrt()
}

/// For each true source, the one of `found` that it is paired with.
fn paired(truth: &[&TrueSource], found: &[Point]) -> Vec<usize> {
    pairing::best(truth.len(), found.len(), |source, place| distance(truth[source].position, found[place]))
}

/// Each score's value; none where the answer lacks what it takes.
pub(crate) fn evaluate(
    job: &Job,
    scores: &[Score],
    scenario: &Scenario,
    stage: &Stage,
    trial: &Trial,
    answer: &Answer,
) -> Result<Vec<Option<f64>>> {
    let (truth, at): (Vec<_>, _) = (trial.sought().collect(), &stage.head.geometry.positions);
    let errors = |found: &[Point]| -> Vec<f64> {
        paired(&truth, found)
            .iter()
            .zip(&truth)
            .map(|(&place, source)| distance(found[place], source.position))
            .collect()
    };
    let wants = |kinds: &[Kind]| scores.iter().any(|score| kinds.contains(&score.definition.kind));
    let found = LazyCell::new(|| answer.places(stage, truth.len()));
    let foci = if wants(&[Kind::PcaError, Kind::OutputSnr]) {
        answer.foci(job, stage, truth.len())?
    } else {
        Vec::new()
    };
    let correlations = |places: &[Point]| -> Option<Vec<f64>> {
        let with = |(source, &place): (&&TrueSource, &Point)| {
            Some(correlation(&source.course, &answer.course_near(job, at, place)?).abs())
        };
        truth.iter().zip(places).map(with).collect()
    };
    let in_order =
        |places: &[Point]| paired(&truth, places).iter().map(|&place| places[place]).collect::<Vec<_>>();
    // An estimator of a few dipoles has courses only there, and no two sources may share one.
    let at_truth = LazyCell::new(|| {
        correlations(&if answer.has_dipoles() { in_order(&found) } else { trial.positions() })
    });
    let clusters = LazyCell::new(|| cluster::medoids(&answer.active(at, truth.len()), truth.len()));
    let ranking = LazyCell::new(|| {
        classify::area_and_matthews(&answer.map, truth.iter().flat_map(|source| &source.extent).copied())
    });
    let each = |values: Vec<f64>, of: fn(f64) -> f64| Some(values.into_iter().map(of).collect::<Vec<_>>());
    let within = |spreads: f64| {
        let spread = answer.spread.as_ref().filter(|spread| spread.len() == found.len())?;
        let inside = |(error, place): (f64, usize)| f64::from(error <= spreads * spread[place] + 1e-9);
        Some(errors(&found).into_iter().zip(paired(&truth, &found)).map(inside).collect())
    };
    let by_source = |kind: Kind| match kind {
        Kind::PcaError => Some(errors(&foci)),
        Kind::GridError => {
            Some(truth.iter().map(|source| distance(source.position, at[source.nearest])).collect())
        }
        Kind::TrackError => Some(track_errors(scenario, &truth, answer, &found)),
        Kind::WithinSpread => within(1.0),
        Kind::WithinTwoSpreads => within(2.0),
        Kind::Correlation => (*at_truth).clone(),
        Kind::CourseError => each((*at_truth).clone()?, unit_distance),
        Kind::OutputSnr => {
            each(correlations(&in_order(&foci))?, |r| -20.0 * unit_distance(r).max(1e-8).log10())
        }
        Kind::Kept => {
            Some(truth.iter().map(|source| f64::from(answer.kept.contains(&source.nearest))).collect())
        }
        Kind::ClusterDistance => Some(errors(&clusters.0)),
        _ => Some(errors(&found)),
    };
    let value = |score: &Score| {
        let kind = score.definition.kind;
        let values = || by_source(kind).map(|all| crate::mesh::pick(&all, &score.members).into_iter());
        let value = match kind {
            Kind::Time => answer.seconds? * 1e3,
            Kind::RocArea => (*ranking)?.0,
            Kind::Matthews => (*ranking)?.1,
            Kind::ClusterSpread => clusters.1,
            Kind::RmsError => mean(values()?.map(|error| error * error)).sqrt(),
            Kind::MaxError => values()?.fold(0.0, f64::max),
            Kind::MaxBias => values()?.fold(0.0, f64::max) / stage.spacing,
            Kind::SumSquares => values()?.map(|error| (error / stage.spacing).powi(2)).sum(),
            _ => mean(values()?),
        };
        Some(if score.definition.unit == "mm" { value * MILLIMETRES } else { value })
            .filter(|value| value.is_finite())
    };
    Ok(scores.iter().map(value).collect())
}

/// Over every sample, each track being at the place of its nearest time. With no tracks, `found` stand still.
fn track_errors(scenario: &Scenario, truth: &[&TrueSource], answer: &Answer, found: &[Point]) -> Vec<f64> {
    let still = [(0.0, found.to_vec())];
    let tracks = if answer.tracks.is_empty() { &still[..] } else { &answer.tracks };
    let block = |sample: usize| {
        least(tracks.iter().map(|(time, _)| (time - scenario.time(sample)).abs())).unwrap_or(0)
    };
    let blocks: Vec<(usize, usize)> =
        (scenario.silent_samples()..scenario.samples).map(|sample| (sample, block(sample))).collect();
    let error = |source: usize, track: usize| {
        mean(
            blocks
                .iter()
                .map(|&(sample, block)| distance(truth[source].track[sample], tracks[block].1[track])),
        )
    };
    pairing::best(truth.len(), tracks[0].1.len(), error)
        .into_iter()
        .enumerate()
        .map(|(source, track)| error(source, track))
        .collect()
}
