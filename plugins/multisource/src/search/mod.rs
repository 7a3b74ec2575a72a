//! The search for the best set of sources, which serves every index.

mod alternating;
mod candidates;
mod sweep;

use crate::multicore::put_filters;
pub use alternating::modelled_seconds;
pub use candidates::{N_SOURCES, OPTIONS, Search};
use esikit_sdk::{Result, refuse};
use std::ops::Range;
pub use sweep::{Index, Scorer, TILE};
use sweep::{Tally, set_count};

/// The longest search that is started, in seconds of one core. The time is modelled and not measured, so
/// that every machine refuses the same searches.
const LONGEST: f64 = 3600.0;

pub struct Found {
    /// Ascending.
    pub sources: Vec<usize>,
    tally: Tally,
}

impl Found {
    /// The places in the pool, from that with the best index of any set to that with the worst.
    pub fn ranking(&self) -> Vec<usize> {
        let candidates = &self.tally.candidates;
        let mut places = Vec::from_iter(0..candidates.len());
        places.sort_by(|&a, &b| candidates[b].best.total_cmp(&candidates[a].best));
        places
    }
}

impl Search<'_> {
    /// Finds the set with the largest index.
    pub fn run(&self, index: &dyn Index) -> Result<Found> {
        self.run_within(index, 0.0..1.0)
    }

    /// The same, as that part of the fit's `progress`.
    pub fn run_within(&self, index: &dyn Index, progress: Range<f64>) -> Result<Found> {
        let tally = if self.is_exhaustive() || self.size == 1 {
            self.check_duration(index)?;
            self.sweep(index, &[], &(0..self.pool.len()).collect::<Vec<_>>(), self.size, progress)?
        } else {
            alternating::search(self, index, progress)?
        };
        let mut sources: Vec<usize> = tally.winner.iter().map(|&candidate| self.pool[candidate]).collect();
        sources.sort_unstable();
        Ok(Found { sources, tally })
    }

    fn check_duration(&self, index: &dyn Index) -> Result<()> {
        let seconds =
            |candidates| set_count(candidates, self.size) * index.seconds_per_set(self.size, self.size);
        let candidates = self.pool.len();
        if seconds(candidates) > LONGEST {
            let fitting = (self.size..candidates).take_while(|&pool| seconds(pool) <= LONGEST / 60.0).last();
            refuse!(
                "an exhaustive search for {} of {candidates} candidates has {} sets, and would take about \
                 {} hours of one core. Use search=alternating, or fewer candidates: pool={} takes about a \
                 minute",
                self.size,
                in_figures(set_count(candidates, self.size)),
                in_figures((seconds(candidates) / 3600.0).ceil()),
                fitting.unwrap_or(self.size)
            );
        }
        Ok(())
    }

    /// Hands the host the dipoles, their filters, and the maps of an index in `unit`.
    pub fn put(&self, found: &Found, unit: &str) -> Result<()> {
        put_filters(self.whitened, &found.sources)?;
        self.put_index(found, unit)
    }

    /// The maps alone.
    pub fn put_index(&self, found: &Found, unit: &str) -> Result<()> {
        let (host, tally) = (self.whitened.host, &found.tally);
        self.put_map(&tally.candidates.iter().map(|own| own.best).collect::<Vec<_>>(), unit)?;
        let means: Vec<f64> = tally.candidates.iter().map(|own| own.sum / own.count).collect();
        self.spread(
            &means,
            host.real("extra/mean_index", &[self.whitened.problem.head().source_count()], unit)?,
        );
        host.diagnostic("index", tally.best);
        host.diagnostic("sets", tally.tried as f64);
        host.diagnostic("singular_sets", tally.singular as f64);
        Ok(())
    }

    /// Hands the host a map with one value for each candidate, and the pool.
    pub fn put_map(&self, values: &[f64], unit: &str) -> Result<()> {
        self.spread(values, self.whitened.host.map(unit)?);
        self.whitened.host.put_sources("extra/pool", &[self.pool.len()], &self.pool)
    }

    /// A source with no value gets zero, or a little less than the lowest value if that is negative.
    fn spread(&self, values: &[f64], out: &mut [f64]) {
        let known = self.pool.iter().zip(values).filter(|(_, value)| value.is_finite());
        out.fill(1.001 * known.clone().fold(0.0, |lowest, (_, value)| value.min(lowest)));
        known.for_each(|(&source, &value)| out[source] = value);
    }
}

/// A whole number with its thousands marked, or in scientific notation where f64 no longer holds it.
fn in_figures(number: f64) -> String {
    if number >= 1e15 {
        return format!("{number:.2e}");
    }
    let digits = format!("{number:.0}");
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}
