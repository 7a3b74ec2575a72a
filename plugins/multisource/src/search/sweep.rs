//! Trying every set that adds a few candidates to some that are held, in parallel.
//!
//! A set's last member comes from a tile of candidates, which an index scores together; the others are its
//! partners. The work is cut by the problem's size alone, so the tally is the same on any number of threads.

use esikit_sdk::blocks::pieces;
use esikit_sdk::{Compute, Result};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

pub const TILE: usize = 32;
const MOST_TASKS: usize = 64;
/// With more, the products of a tile with its partners would leave the cache.
const MOST_PARTNERS: usize = 128;
/// The work to aim for in one piece, and between reports of progress, in seconds.
const SLICE: f64 = 0.01;

/// A number for each set of candidates. Larger is better.
pub trait Index: Sync {
    /// A rough time on one core, for sets of `size` in a sweep that varies `added` of their members.
    fn seconds_per_set(&self, size: usize, added: usize) -> f64;

    fn scorer<'s>(&'s self, tile: &'s [usize], partners: &'s [usize]) -> Box<dyn Scorer + 's>;
}

pub trait Scorer {
    /// Writes the index of the `held` places among the partners with each `wanted` place in the tile.
    /// It is NaN for a set whose lead fields are dependent.
    fn score(&mut self, held: &[usize], wanted: Range<usize>, out: &mut [f64; TILE]);
}

/// How many ways there are to choose `size` of `count`.
pub fn set_count(count: usize, size: usize) -> f64 {
    (0..size).fold(1.0, |sets, step| sets * count.saturating_sub(step) as f64 / (step + 1) as f64)
}

/// Of the indices of some sets.
#[derive(Clone, Copy)]
pub struct Statistics {
    pub best: f64,
    pub sum: f64,
    pub count: f64,
}

impl Statistics {
    const NONE: Self = Self { best: f64::NEG_INFINITY, sum: 0.0, count: 0.0 };

    fn add(&mut self, other: Self) {
        self.best = if other.best > self.best { other.best } else { self.best };
        self.sum += other.sum;
        self.count += other.count;
    }
}

/// What is known of the sets tried so far.
pub struct Tally {
    /// The best set, and its index. Of equals, the first tried.
    pub winner: Vec<usize>,
    pub best: f64,
    /// For each candidate, of the sets that hold it.
    pub candidates: Vec<Statistics>,
    pub tried: u64,
    pub singular: u64,
}

impl Tally {
    pub fn new(pool_size: usize) -> Self {
        let candidates = vec![Statistics::NONE; pool_size];
        Self { winner: Vec::new(), best: f64::NEG_INFINITY, candidates, tried: 0, singular: 0 }
    }

    pub fn merge(&mut self, other: Self) {
        self.candidates.iter_mut().zip(other.candidates).for_each(|(own, other)| own.add(other));
        self.tried += other.tried;
        self.singular += other.singular;
        if other.best > self.best {
            (self.winner, self.best) = (other.winner, other.best);
        }
    }

    /// Records `shared` with each of `lasts`.
    fn record(&mut self, shared: impl Iterator<Item = usize> + Clone, lasts: &[usize], indices: &[f64]) {
        let mut all = Statistics::NONE;
        for (&last, &index) in lasts.iter().zip(indices).filter(|(_, index)| index.is_finite()) {
            let one = Statistics { best: index, sum: index, count: 1.0 };
            self.candidates[last].add(one);
            all.add(one);
            if index > self.best {
                (self.winner, self.best) = (shared.clone().chain([last]).collect(), index);
            }
        }
        shared.for_each(|member| self.candidates[member].add(all));
        self.tried += lasts.len() as u64;
        self.singular += lasts.len() as u64 - all.count as u64;
    }
}

/// The sets made of `held` and any `added` of `among`.
pub struct Sweep<'a> {
    pub index: &'a dyn Index,
    pub pool_size: usize,
    pub held: &'a [usize],
    pub among: &'a [usize],
    pub added: usize,
    /// The share of the whole fit that is done before and after.
    pub progress: Range<f64>,
}

/// The sets whose last two members have these places in `among`.
struct Piece {
    lasts: Range<usize>,
    next_to_lasts: Range<usize>,
}

impl Sweep<'_> {
    pub fn run(&self, compute: Compute) -> Result<Tally> {
        let (sets, done) = (set_count(self.among.len(), self.added), AtomicU64::new(0));
        let report = |more: u64| {
            let share = (done.fetch_add(more, Ordering::Relaxed) + more) as f64 / sets.max(1.0);
            compute.progress(self.progress.start + share * (self.progress.end - self.progress.start))
        };
        // Each task has a tally as long as the pool, which a short sweep should not pay for many times.
        let worthwhile = (sets * self.seconds_per_set() / (2e-8 * self.pool_size as f64)).ceil() as usize;
        let tasks = self.pieces().take(worthwhile.clamp(1, MOST_TASKS)).count();
        let parts = compute.try_map(0..tasks, |task| {
            let mut tally = Tally::new(self.pool_size);
            for piece in self.pieces().skip(task).step_by(tasks) {
                self.try_piece(&piece, &mut tally, &report)?;
            }
            Ok(tally)
        })?;
        let mut tally = Tally::new(self.pool_size);
        parts.into_iter().for_each(|part| tally.merge(part));
        Ok(tally)
    }

    fn seconds_per_set(&self) -> f64 {
        self.index.seconds_per_set(self.held.len() + self.added, self.added)
    }

    fn pieces(&self) -> impl Iterator<Item = Piece> {
        pieces(self.added - 1..self.among.len(), TILE).flat_map(|lasts| {
            let next_to_lasts = if self.added == 1 { 0..1 } else { self.added - 2..lasts.end - 1 };
            let sets_each = TILE as f64 * set_count(lasts.end / 2, self.added.saturating_sub(2)).max(1.0);
            // Shorter runs would spend more on the products with their partners than on their sets.
            let shortest = if self.added > 2 { 4 } else { 1 };
            let length =
                ((SLICE / (sets_each * self.seconds_per_set())) as usize).clamp(shortest, MOST_PARTNERS);
            pieces(next_to_lasts, length)
                .map(move |next_to_lasts| Piece { lasts: lasts.clone(), next_to_lasts })
        })
    }

    fn try_piece(&self, piece: &Piece, tally: &mut Tally, report: &dyn Fn(u64) -> Result<()>) -> Result<()> {
        report(0)?;
        let places = match self.added {
            1 => 0..0,
            2 => piece.next_to_lasts.clone(),
            _ => 0..piece.next_to_lasts.end,
        };
        let (tile, fixed) = (&self.among[piece.lasts.clone()], self.held.len());
        let partners = [self.held, &self.among[places.clone()]].concat();
        let mut scorer = self.index.scorer(tile, &partners);
        let (mut indices, mut unreported) = ([0.0; TILE], 0);
        let between_reports = (SLICE / self.seconds_per_set()) as u64;
        let mut held: Vec<usize> = (0..fixed + self.added - 1).collect();
        for next_to_last in piece.next_to_lasts.clone() {
            let mut wanted = 0..tile.len();
            if self.added > 1 {
                wanted.start = (next_to_last + 1).saturating_sub(piece.lasts.start);
                held.iter_mut().enumerate().for_each(|(depth, partner)| *partner = depth);
                // It goes before the members that vary fastest, so that a scorer can keep its work on it.
                held[fixed..].rotate_right(1);
                held[fixed] = fixed + next_to_last - places.start;
            }
            loop {
                scorer.score(&held, wanted.clone(), &mut indices);
                let shared = held.iter().map(|&partner| partners[partner]);
                tally.record(shared, &tile[wanted.clone()], &indices[wanted.clone()]);
                unreported += wanted.len() as u64;
                if unreported > between_reports {
                    report(std::mem::take(&mut unreported))?;
                }
                if self.added <= 2 || !next_combination(&mut held[fixed + 1..], fixed + next_to_last) {
                    break;
                }
            }
        }
        report(unreported)
    }
}

/// Steps ascending `members`, all below `end`, to their next value in dictionary order. False after the last.
fn next_combination(members: &mut [usize], end: usize) -> bool {
    let size = members.len();
    let Some(place) = (0..size).rfind(|&place| members[place] + size - place < end) else { return false };
    let first = members[place] + 1;
    members[place..].iter_mut().zip(first..).for_each(|(member, value)| *member = value);
    true
}
