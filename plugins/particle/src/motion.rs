//! Whether the dipoles move: do the quarters of the window fit much better with dipoles of their own?

use crate::data::Data;
use crate::likelihood::{Core, Likelihood, rotated};
use crate::optimum::rescan;
use crate::space::Space;
use esikit_sdk::blocks::{Leadfield, pieces};
use esikit_sdk::{Compute, Problem, Result};

const PARTS: usize = 4;
/// The test tries this many sources around each dipole, and about as many again over the whole head.
const CANDIDATES: usize = 400;
/// Of the explained power. A still dipole that lies between the sources gains less than this by moving.
const LEAST_SHARE: f64 = 0.005;
/// Of the power that is neither explained nor noise. Moving must explain it, or it is other sources' doing.
const LEAST_SHARE_OF_MISFIT: f64 = 0.4;

/// The block for dipoles that move: about 20 samples, for 4 to 20 blocks.
pub fn tracking_block(length: usize) -> usize {
    length.div_ceil((length / 20).clamp(PARTS, 20))
}

/// `still` is the least-squares fit to the whole window.
pub fn is_moving(
    problem: &Problem,
    compute: Compute,
    space: &Space,
    data: &Data,
    still: &[usize],
) -> Result<bool> {
    if data.length() < 2 * PARTS {
        return Ok(false);
    }
    let (components, dipoles) = (problem.head().components(), (0..still.len()).collect::<Vec<_>>());
    let columns = problem.head().leadfield.gather(&candidates(space, still));
    let noise = data.whole.floor(still.len() * components);
    let (mut explained, mut improvement, mut by_chance, mut room) = (0.0, 0.0, 0.0, Vec::new());
    for part in pieces(0..data.length(), data.length().div_ceil(PARTS)) {
        let moment = data.moment(compute, part)?;
        let leadfield =
            rotated(compute, Leadfield::new(&columns, components), problem.whitener, &moment, &mut room);
        let likelihood = Likelihood::new(Core::None, leadfield, &moment);
        let moved = rescan(compute, &likelihood, &dipoles, 0.0, |_, _| 0.0)?;
        let power = |sources: &[usize]| 2.0 * moment.redundancy * likelihood.log_at(sources);
        explained += power(&dipoles);
        improvement += power(&moved) - power(&dipoles);
        for dipole in 0..dipoles.len() {
            let others = [&dipoles[..dipole], &dipoles[dipole + 1..]].concat();
            let own = (power(&dipoles) - power(&others)) / noise;
            by_chance += noise * chance_gain(own, (components * moment.count) as f64, moment.redundancy);
        }
    }
    let spare = (problem.rank() - still.len() * components) as f64;
    let misfit = data.whole.count as f64 * (data.whole.eigen.values.sum() - noise * spare) - explained;
    Ok(improvement > by_chance.max(LEAST_SHARE * explained).max(LEAST_SHARE_OF_MISFIT * misfit))
}

/// A bound on what a still dipole gains by moving, if it explains `own` and its columns span `spanned` of noise.
/// An active one fits three coordinates. A silent one roams, and picks up some deviations of that noise.
fn chance_gain(own: f64, spanned: f64, redundancy: f64) -> f64 {
    let roaming = 3.0 * (2.0 * spanned * redundancy).sqrt();
    10.0 * redundancy + if own - spanned > 5.0 * roaming { 0.0 } else { roaming }
}

/// `still` comes first.
fn candidates(space: &Space, still: &[usize]) -> Vec<usize> {
    let near = still.iter().flat_map(|&source| space.neighbours(source, CANDIDATES));
    let far = (0..space.source_count()).step_by(space.source_count().div_ceil(CANDIDATES));
    still.iter().copied().chain(near.chain(far).filter(|source| !still.contains(source))).collect()
}
