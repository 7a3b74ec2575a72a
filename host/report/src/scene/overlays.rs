//! What is drawn over the map. An extra array of an unexpected shape means something else, and is left alone.

use super::arrows::Arrows;
use esikit_model::numerics::Vector3;
use esikit_model::{Array, DipoleFit, Estimate, Values, names};
use serde::Serialize;

/// More dipoles than this would hide the map.
const MOST_DIPOLES: usize = 32;
const MOST_EDGES: usize = 100;
const MOST_TRACK_POINTS: usize = 2000;

#[derive(Serialize)]
pub struct Dipole {
    pub position: [f64; 3],
    pub source: usize,
    /// In millimetres; 0 if there is none.
    pub spread: f64,
}

#[derive(Serialize)]
pub struct Edge {
    pub ends: [usize; 2],
    /// The size of the partial coherence, as a share of the strongest edge's.
    pub strength: f64,
}

#[derive(Serialize)]
pub struct Overlays {
    pub dipoles: Vec<Dipole>,
    pub arrows: Arrows,
    /// Each dipole's path.
    pub tracks: Vec<Vec<[f64; 3]>>,
    /// Of each point of a path; empty if unknown.
    pub track_times: Vec<f64>,
    /// Strongest first.
    pub edges: Vec<Edge>,
    /// What is drawn, in words.
    pub legend: Vec<String>,
}

impl Overlays {
    pub fn new(estimate: &Estimate, fit: &DipoleFit, positions: &[Vector3]) -> Self {
        let mut dipoles = dipoles(estimate, positions);
        let mut edges = edges(estimate);
        let (tracks, track_times) = tracks(estimate).unwrap_or_default();
        let mut legend = Vec::new();
        if dipoles.len() > MOST_DIPOLES {
            legend.push(format!("Dots: the first {MOST_DIPOLES} of {} dipoles.", dipoles.len()));
            dipoles.truncate(MOST_DIPOLES);
        } else if !dipoles.is_empty() {
            legend.push("Dots: dipoles.".into());
        }
        let arrows = Arrows::new(fit, dipoles.len());
        legend.extend(arrows.legend.iter().cloned());
        if dipoles.iter().any(|dipole| dipole.spread > 0.0) {
            legend.push("Circles: their spread.".into());
        }
        if !tracks.is_empty() {
            legend.push("Lines: their tracks.".into());
        }
        if !edges.is_empty() {
            let count = edges.len();
            let which =
                if count > MOST_EDGES { format!("the strongest {MOST_EDGES} of ") } else { String::new() };
            let noun = if count == 1 { "edge" } else { "edges" };
            legend.push(format!("Lines: {which}{count} {noun}, wider for greater partial coherence."));
            edges.truncate(MOST_EDGES);
        }
        Self { dipoles, arrows, tracks, track_times, edges, legend }
    }

    pub fn has_arrows(&self) -> bool {
        !self.arrows.steps.is_empty()
    }

    /// The tail and the tip of each arrow, for which a view must leave room.
    pub fn arrow_ends(&self) -> impl Iterator<Item = Vector3> {
        self.dipoles.iter().zip(&self.arrows.steps).flat_map(|(dipole, &step)| {
            let tail = Vector3::from(dipole.position);
            [tail, tail + Vector3::from(step)]
        })
    }
}

fn finite_reals<'a>(estimate: &'a Estimate, name: &str) -> &'a [f64] {
    let values = estimate.array(name).map_or(&[][..], Array::reals);
    if values.iter().all(|value| value.abs() < 1e12) { values } else { &[] }
}

fn millimetres(point: &[f64]) -> [f64; 3] {
    [1e3 * point[0], 1e3 * point[1], 1e3 * point[2]]
}

/// The dipoles that were found, or else the few sources that the estimator was given.
fn dipoles(estimate: &Estimate, positions: &[Vector3]) -> Vec<Dipole> {
    let kept = estimate.sources();
    let few = if kept.len() <= MOST_DIPOLES && kept.len() < positions.len() { kept } else { &[] };
    let few = if estimate.array("extra/edges").is_some() { &[] } else { few };
    let sources = estimate.array(names::DIPOLE_SOURCES).map_or(few, Array::integers);
    let places = finite_reals(estimate, names::DIPOLE_POSITIONS);
    let spreads =
        Some(finite_reals(estimate, "extra/spread")).filter(|spreads| spreads.len() == sources.len());
    let dipole = |(index, &source): (usize, &i64)| Dipole {
        position: places.get(3 * index..3 * index + 3).map_or(positions[source as usize].into(), millimetres),
        source: source as usize,
        spread: spreads.map_or(0.0, |spreads| 1e3 * spreads[index].max(0.0)),
    };
    sources.iter().enumerate().map(dipole).collect()
}

type Tracks = (Vec<Vec<[f64; 3]>>, Vec<f64>);

fn tracks(estimate: &Estimate) -> Option<Tracks> {
    let &[blocks, count, 3] = &estimate.array("extra/tracks")?.shape[..] else { return None };
    let points = finite_reals(estimate, "extra/tracks");
    let times = finite_reals(estimate, "extra/track_times");
    if points.is_empty() {
        return None;
    }
    let shown = (0..blocks).step_by(blocks.div_ceil(MOST_TRACK_POINTS));
    let path =
        |dipole| shown.clone().map(|block| millimetres(&points[3 * (block * count + dipole)..])).collect();
    let times =
        if times.len() == blocks { shown.clone().map(|block| times[block]).collect() } else { Vec::new() };
    Some(((0..count.min(MOST_DIPOLES)).map(path).collect(), times))
}

fn edges(estimate: &Estimate) -> Vec<Edge> {
    let pairs = estimate.array("extra/edges").filter(|array| matches!(array.shape[..], [_, 2]));
    let kept = estimate.sources();
    let count = estimate.geometry.source_count();
    let mut rows = vec![None; count];
    kept.iter().enumerate().for_each(|(row, &source)| rows[source as usize] = Some(row));
    let coherence = estimate.array("extra/partial_coherence").filter(|array| array.shape == [kept.len(); 2]);
    let strength = |[a, b]: [usize; 2]| {
        let at = rows[a]? * kept.len() + rows[b]?;
        match &coherence?.values {
            Values::Real(values) => Some(values[at].abs()),
            Values::Complex(values) => Some(values[at][0].hypot(values[at][1])),
            _ => None,
        }
    };
    let pairs = pairs.map_or(&[][..], Array::integers).chunks_exact(2);
    let mut edges: Vec<Edge> = pairs
        .filter(|pair| pair.iter().all(|source| (0..count as i64).contains(source)))
        .map(|pair| [pair[0] as usize, pair[1] as usize])
        .map(|ends| Edge { ends, strength: strength(ends).filter(|size| size.is_finite()).unwrap_or(1.0) })
        .collect();
    edges.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    let strongest = edges.first().map_or(1.0, |edge| edge.strength.max(f64::MIN_POSITIVE));
    edges.iter_mut().for_each(|edge| edge.strength /= strongest);
    edges
}
