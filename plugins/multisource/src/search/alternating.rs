//! The alternating search: start from the best pair, add sources greedily, then pick each again with the
//! others held, until none moves.
//!
//! Two sources that are correlated, or close, can each be wrong in a way that makes up for the other. So the
//! search starts with a pair, and once no single source moves, it also picks each two again together.

use super::candidates::Search;
use super::sweep::{Index, Tally, set_count};
use esikit_sdk::{Error, Result, Vector3};
use std::ops::Range;

/// Modelled seconds of one core for the first pair. Past that, it comes from evenly spread candidates.
const FIRST_PAIR: f64 = 4.0;
/// The same for one round of picking each two again.
const LATER_PAIRS: f64 = 0.5;
/// The candidates nearest to each of two sources, which are always among those from which they are picked.
const NEARBY: usize = 24;
const MOST_ROUNDS: usize = 100;

/// A rough time on one core for a search among so many `candidates`, if each source is picked again twice.
pub fn modelled_seconds(index: &dyn Index, candidates: usize, size: usize) -> f64 {
    let singles = candidates as f64 * index.seconds_per_set(size, 1);
    if size == 1 {
        return singles;
    }
    let pairs =
        |among: usize, size: usize| set_count(among.min(candidates), 2) * index.seconds_per_set(size, 2);
    let first = pairs(candidates, 2).min(FIRST_PAIR);
    let later = (set_count(size, 2) * pairs(candidates, size))
        .min(LATER_PAIRS + set_count(size, 2) * pairs(2 * NEARBY, size));
    first + (3 * size - 2) as f64 * singles + later
}

/// `progress` is the share of the whole fit that is done before and after.
pub fn search(search: &Search, index: &dyn Index, progress: Range<f64>) -> Result<Tally> {
    let positions = search.whitened.problem.head().positions;
    let positions = search.pool.iter().map(|&source| positions[source].into()).collect();
    let seconds_left = modelled_seconds(index, search.pool.len(), search.size);
    let tally = Tally::new(search.pool.len());
    let mut state = Alternation { search, index, positions, tally, progress, seconds_left };
    let spread = state.spread(2, FIRST_PAIR);
    let mut start = state.complete(&[], &spread, 2)?;
    if search.size == 2 && spread.len() == search.pool.len() {
        return Ok(start);
    }
    let everyone: Vec<usize> = (0..search.pool.len()).collect();
    while start.winner.len() < search.size {
        start = state.complete(&start.winner, &everyone, 1)?;
    }
    state.tally.merge(start);
    let (mut rounds, mut moved) = (0, true);
    while moved && rounds < MOST_ROUNDS {
        moved = state.move_singles(&everyone)? || state.move_pairs()?;
        rounds += 1;
    }
    search.whitened.host.convergence(!moved, rounds, f64::from(moved));
    Ok(state.tally)
}

struct Alternation<'a> {
    search: &'a Search<'a>,
    index: &'a dyn Index,
    positions: Vec<Vector3>,
    /// Of the sets of full size.
    tally: Tally,
    /// The part of the progress that is left, and the modelled time that it stands for.
    progress: Range<f64>,
    seconds_left: f64,
}

impl Alternation<'_> {
    /// Of the best set, ascending. Rounding decides their order in the tally, and must not steer the search.
    fn members(&self) -> Vec<usize> {
        let mut members = self.tally.winner.clone();
        members.sort_unstable();
        members
    }

    fn move_singles(&mut self, everyone: &[usize]) -> Result<bool> {
        let mut moved = false;
        for member in self.members() {
            moved |= self.pick_again(&[member], everyone)?;
        }
        Ok(moved)
    }

    /// Stops at the first pair that moves.
    fn move_pairs(&mut self) -> Result<bool> {
        let members = self.members();
        let spread = match members.len() {
            2 => Vec::new(),
            size => self.spread(size, LATER_PAIRS / set_count(size, 2)),
        };
        for (place, &second) in members.iter().enumerate() {
            for &first in &members[..place] {
                let mut among = [&spread[..], &self.nearby(first), &self.nearby(second)].concat();
                among.sort_unstable();
                among.dedup();
                if self.pick_again(&[first, second], &among)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Replaces the members `freed` of the best set by the best of `among`. True if that changed the set.
    fn pick_again(&mut self, freed: &[usize], among: &[usize]) -> Result<bool> {
        let held: Vec<usize> = self.tally.winner.iter().copied().filter(|own| !freed.contains(own)).collect();
        match self.complete(&held, among, freed.len()) {
            Ok(tally) => self.tally.merge(tally),
            // A set at the edge of singularity can pass in one order of its members and fail in another.
            Err(Error::Input(_)) => {}
            Err(error) => return Err(error),
        }
        Ok(freed.iter().any(|member| !self.tally.winner.contains(member)))
    }

    /// Tries `held` with every `added` of the rest of `among`.
    fn complete(&mut self, held: &[usize], among: &[usize], added: usize) -> Result<Tally> {
        let among: Vec<usize> = among.iter().copied().filter(|candidate| !held.contains(candidate)).collect();
        let seconds = set_count(among.len(), added) * self.index.seconds_per_set(held.len() + added, added);
        // The number of rounds is not known ahead, so there is always taken to be some work to come.
        let seconds_left = (self.seconds_left - seconds).max(0.2 * self.seconds_left);
        let Range { start, end } = self.progress;
        self.progress.start += (end - start) * (1.0 - seconds_left / self.seconds_left);
        self.seconds_left = seconds_left.max(f64::MIN_POSITIVE);
        self.search.sweep(self.index, held, &among, added, start..self.progress.start)
    }

    /// `member` and the candidates nearest to it.
    fn nearby(&self, member: usize) -> Vec<usize> {
        let distance = |&other: &usize| (self.positions[other] - self.positions[member]).norm_squared();
        let mut candidates: Vec<usize> = (0..self.positions.len()).collect();
        if candidates.len() > NEARBY {
            candidates.select_nth_unstable_by(NEARBY, |a, b| distance(a).total_cmp(&distance(b)));
            candidates.truncate(NEARBY);
        }
        candidates.push(member);
        candidates
    }

    /// As many candidates as have pairs to fill `seconds`, in sets of `size`. Each is the one farthest
    /// from those before it.
    fn spread(&self, size: usize, seconds: f64) -> Vec<usize> {
        let count = ((2.0 * seconds / self.index.seconds_per_set(size, 2)).sqrt() as usize).max(NEARBY);
        if count >= self.positions.len() {
            return (0..self.positions.len()).collect();
        }
        let (mut chosen, mut gaps, mut next) = (Vec::new(), vec![f64::INFINITY; self.positions.len()], 0);
        while chosen.len() < count {
            chosen.push(next);
            gaps[next] = -1.0;
            let (newest, mut widest) = (self.positions[next], -1.0);
            for (candidate, (gap, position)) in gaps.iter_mut().zip(&self.positions).enumerate() {
                *gap = gap.min((position - newest).norm_squared());
                if *gap > widest {
                    (next, widest) = (candidate, *gap);
                }
            }
        }
        chosen.sort_unstable();
        chosen
    }
}
