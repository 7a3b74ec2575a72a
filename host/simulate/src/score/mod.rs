//! How near an answer is to the truth.

mod answer;
mod classify;
mod cluster;
mod definition;
mod pairing;

pub(crate) use answer::Answer;
pub(crate) use definition::Score;

use crate::scenario::Scenario;
use crate::trial::TrueSource;
use crate::{Stage, Trial};
use definition::Kind;
use esikit_forward::mesh::{Point, distance, least, mean};
use esikit_model::numerics::kernels::dot;
use esikit_model::{Job, Result};
use std::cell::LazyCell;

const MILLIMETRES: f64 = 1e3;
/// A find that is further than this from all true activity, in metres, is false.
const FALSE_BEYOND: f64 = 0.02;

/// Pearson's, and 0 if either is flat.
pub(crate) fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let centred = |course: &[f64]| {
        let centre = mean(course.iter().copied());
        course.iter().map(|value| value - centre).collect::<Vec<_>>()
    };
    let a = centred(a);
    let b = centred(b);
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
        classify::ranking(&answer.map, truth.iter().flat_map(|source| &source.extent).copied())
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
        let values =
            || by_source(kind).map(|all| esikit_forward::mesh::pick(&all, &score.members).into_iter());
        let value = match kind {
            Kind::Time => answer.seconds? * 1e3,
            Kind::FalseSources => false_sources(stage, trial, answer) as f64,
            _ if scenario.noise.alone => return None,
            Kind::RocArea => (*ranking)?.roc_area,
            Kind::Matthews => (*ranking)?.matthews,
            Kind::AveragePrecision => (*ranking)?.average_precision,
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

fn false_sources(stage: &Stage, trial: &Trial, answer: &Answer) -> usize {
    let at = &stage.head.geometry.positions;
    let sounding = trial.sources.iter().filter(|source| !source.extent.is_empty());
    let places = |source: &TrueSource| {
        [esikit_forward::mesh::pick(at, &source.extent), vec![source.position]].concat()
    };
    let active = Vec::from_iter(sounding.flat_map(places));
    let is_false = |find: &&Point| active.iter().all(|&place| distance(**find, place) > FALSE_BEYOND);
    answer.finds(stage).iter().filter(is_false).count()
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
