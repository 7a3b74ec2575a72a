//! What a search runs over: its options, its pool of candidates, and the size of a set.

use super::sweep::{Index, Sweep, Tally};
use crate::whitened::{REG, Whitened};
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Error, Matrix, OptionSpec, Result, Value, refuse, window};

pub const N_SOURCES: OptionSpec =
    OptionSpec::integer("n_sources", "How many sources to find; auto counts them.")
        .words("auto")
        .default("auto")
        .range(1.0, 32.0);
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
pub const OPTIONS: [OptionSpec; 5] = [CANDIDATES, POOL, SEARCH, REG, window::MEAN];

pub struct Search<'a> {
    pub whitened: &'a Whitened<'a>,
    /// The sources that a set may hold, ascending. A candidate is a place in this list.
    pub pool: Vec<usize>,
    /// The sources in a set.
    pub size: usize,
}

impl<'a> Search<'a> {
    /// None if the sources are counted, and there are none.
    pub fn new(whitened: &'a Whitened<'a>) -> Result<Option<Self>> {
        let Whitened { problem, host, covariance, .. } = whitened;
        let mut search = Self { whitened, pool: pool(whitened), size: 1 };
        if !search.pool.is_empty() {
            let columns = || search.pool_columns(&whitened.whitener);
            search.size = window::source_count(problem, host, &N_SOURCES, covariance, columns)?;
        }
        if search.size == 0 {
            return Ok(None);
        }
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
        Ok(Some(search))
    }

    /// Whether the user has left the pool and the search to the estimator.
    pub fn may_be_narrowed(&self) -> bool {
        !self.is_exhaustive() && !matches!(self.whitened.problem.option(&POOL), Value::Integer(_))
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

    /// Tries `held` with every `added` of `among`. Refuses if no such set has independent lead fields.
    pub(super) fn sweep(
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
