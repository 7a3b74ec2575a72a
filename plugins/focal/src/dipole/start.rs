//! Where the search starts, and where it starts again.

use super::refine::{Fit, Refiner};
use super::symmetry::Mirror;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::least_squares::Scan;
use esikit_sdk::{Compute, Result, Vector3};
use rstar::RTree;
use rstar::primitives::GeomWithData;

const MOST_ROUNDS: usize = 5;
/// A new start must explain this much more to count, as a share. Less is the same optimum again.
const LEAST_GAIN: f64 = 1e-7;

/// The best `count` pairs of a source and the one nearest to its image, each pair side by side.
pub fn mirrored_pairs(
    compute: Compute,
    scan: &Scan,
    leadfield: Leadfield,
    positions: &[[f64; 3]],
    mirror: &Mirror,
    count: usize,
) -> Result<Vec<usize>> {
    let is_first = |source: &usize| positions[*source][mirror.axis] < mirror.middle;
    let (firsts, seconds): (Vec<usize>, Vec<usize>) = (0..positions.len()).partition(is_first);
    let tree = RTree::bulk_load(
        seconds.iter().map(|&source| GeomWithData::new(positions[source], source)).collect(),
    );
    let partner = |first: usize| tree.nearest_neighbor(&mirror.image(positions[first].into()).into());
    let pairs = Vec::from_iter(firsts.iter().filter_map(|&first| Some([first, partner(first)?.data])));
    let mut chosen: Vec<[usize; 2]> = Vec::new();
    // A second turn picks each pair again beside the others.
    for _ in 0..if count > 1 { 2 * count } else { 1 } {
        if chosen.len() == count {
            chosen.remove(0);
        }
        let held = chosen.as_flattened();
        let free = pairs.iter().filter(|pair| !pair.iter().any(|source| held.contains(source)));
        let scored = compute.try_map(free, |pair| {
            compute.progress(0.0)?;
            Ok((scan.explained(&leadfield.gather(&[held, pair].concat())), *pair))
        })?;
        chosen.extend(scored.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, pair)| pair));
    }
    Ok(chosen.concat())
}

/// Leaves the grid from `sources`. Each dipole is then tried from the best of all sources, with the others where they
/// ended, since the misfit of the grid can hide a weak source behind a strong one.
pub fn refined(refiner: &Refiner, scan: &Scan, positions: &[[f64; 3]], sources: &[usize]) -> Result<Fit> {
    let mut best =
        refiner.refine(sources.iter().map(|&source| Vector3::from(positions[source])).collect())?;
    if sources.len() == 1 || refiner.mirror.is_some() {
        return Ok(best);
    }
    for round in 0..MOST_ROUNDS {
        let mut has_moved = false;
        for dipole in 0..sources.len() {
            refiner.compute.progress((round * sources.len() + dipole) as f64 / (2 * sources.len()) as f64)?;
            let Some(source) = scan.best_beside(&best.columns.clone().remove_columns(3 * dipole, 3))? else {
                continue;
            };
            let mut points = best.points.clone();
            points[dipole] = positions[source].into();
            let fit = refiner.refine(points)?;
            if fit.explained > best.explained * (1.0 + LEAST_GAIN) {
                best = fit;
                has_moved = true;
            }
        }
        if !has_moved {
            break;
        }
    }
    Ok(best)
}
