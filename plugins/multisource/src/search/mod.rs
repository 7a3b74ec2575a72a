//! The search for the best set of sources, which serves every index.

mod alternating;
mod sweep;

use crate::multicore::put_filters;
use crate::whitened::{REG, Whitened};
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Error, Matrix, OptionSpec, Result, Value, refuse};
pub use sweep::{Index, Scorer, TILE};
use sweep::{Sweep, Tally, set_count};

pub const N_SOURCES: OptionSpec =
    OptionSpec::integer("n_sources", "How many sources to find.").range(1.0, 32.0);
const CANDIDATES: OptionSpec =
    OptionSpec::sources("candidates", "The sources among which to search.").words("all").default("all");
const POOL: OptionSpec =
    OptionSpec::integer("pool", "Keep only this many candidates, those with the highest Van Veen index.")
        .words("all")
        .default("all")
        .range(1.0, f64::INFINITY);
const SEARCH: OptionSpec = OptionSpec::choice(
    "search",
    "alternating,exhaustive",
    "Pick each source again with the others held until none moves, or try every set.",
)
.default("alternating");
pub const OPTIONS: [OptionSpec; 4] = [CANDIDATES, POOL, SEARCH, REG];

/// The longest search that is started, in seconds of one core. The time is modelled and not measured, so
/// that every machine refuses the same searches.
const LONGEST: f64 = 3600.0;

pub struct Search<'a> {
    pub whitened: &'a Whitened<'a>,
    /// The sources that a set may hold, ascending. A candidate is a place in this list.
    pub pool: Vec<usize>,
    /// The sources in a set.
    pub size: usize,
}

pub struct Found {
    /// Ascending.
    pub sources: Vec<usize>,
    tally: Tally,
}

impl<'a> Search<'a> {
    pub fn new(whitened: &'a Whitened<'a>) -> Result<Self> {
        let search =
            Self { whitened, pool: pool(whitened), size: whitened.problem.option(&N_SOURCES).count() };
        let (size, columns, rank) = (search.size, search.column_count(), whitened.problem.rank());
        if search.pool.len() < size {
            refuse!(
                "n_sources={size}, but there are only {} candidates. Lower n_sources, or widen candidates \
                 or pool",
                search.pool.len()
            );
        }
        if columns >= rank {
            refuse!(
                "n_sources={size} makes {columns} lead-field columns, so any set would explain data of rank \
                 {rank}. Lower n_sources, use fixed orientation, or use more channels"
            );
        }
        Ok(search)
    }

    pub fn is_exhaustive(&self) -> bool {
        self.whitened.problem.option(&SEARCH).text() == "exhaustive"
    }

    /// The columns of A.
    pub fn column_count(&self) -> usize {
        self.size * self.whitened.problem.head().components()
    }

    /// `transform` times the pool's lead fields.
    pub fn pool_columns(&self, transform: &Matrix) -> Matrix {
        let (leadfield, compute) = (self.whitened.problem.head().leadfield, self.whitened.host.compute());
        if self.pool.len() == leadfield.source_count() {
            return compute.product(transform, leadfield.view());
        }
        compute.product(transform, &leadfield.gather(&self.pool))
    }

    /// Finds the set with the largest index.
    pub fn run(&self, index: &dyn Index) -> Result<Found> {
        let tally = if self.is_exhaustive() || self.size == 1 {
            self.check_duration(index)?;
            self.sweep(index, &[], &(0..self.pool.len()).collect::<Vec<_>>(), self.size, 0.0..1.0)?
        } else {
            alternating::search(self, index)?
        };
        let mut sources: Vec<usize> = tally.winner.iter().map(|&candidate| self.pool[candidate]).collect();
        sources.sort_unstable();
        Ok(Found { sources, tally })
    }

    /// Tries `held` with every `added` of `among`. Refuses if no such set has independent lead fields.
    fn sweep(
        &self,
        index: &dyn Index,
        held: &[usize],
        among: &[usize],
        added: usize,
        progress: std::ops::Range<f64>,
    ) -> Result<Tally> {
        let sweep = Sweep { index, pool_size: self.pool.len(), held, among, added, progress };
        let tally = sweep.run(self.whitened.host.compute())?;
        if tally.winner.is_empty() { Err(self.no_independent_set()) } else { Ok(tally) }
    }

    pub fn no_independent_set(&self) -> Error {
        Error::Input(format!(
            "found no {} of the candidates with independent lead fields: columns are zero, or repeat \
             others. Lower n_sources, widen candidates or pool, or use fixed orientation",
            self.size
        ))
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
        let (host, tally) = (self.whitened.host, &found.tally);
        put_filters(self.whitened, &found.sources)?;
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

fn pool(whitened: &Whitened) -> Vec<usize> {
    let (problem, head) = (whitened.problem, whitened.problem.head());
    let mut pool = match problem.option(&CANDIDATES) {
        Value::Sources(sources) => sources.clone(),
        _ => (0..head.source_count()).collect(),
    };
    pool.sort_unstable();
    if let Value::Integer(kept) = *problem.option(&POOL)
        && (kept as usize) < pool.len()
    {
        let columns = head.leadfield.gather(&pool);
        let leadfield = Leadfield::new(&columns, head.components());
        let activity =
            whitened.loaded.activity_index(whitened.host.compute(), leadfield, whitened.whitener.as_view());
        let mut ranked: Vec<_> = pool.into_iter().zip(activity).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        pool = ranked.iter().take(kept as usize).map(|&(source, _)| source).collect();
        pool.sort_unstable();
    }
    pool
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
