//! The multi-source activity index (Moiseev et al. 2011; Jimenez-Cruz and Gutierrez 2023, eq. 7).
//!
//!   MAI = tr(A' A (A' Q A)^-1) - columns(A)
//!
//! With a reduced rank k, it is the sum of that matrix's top k eigenvalues, minus k.

use crate::pencil::{Pencil, Summary};
use crate::search::{N_SOURCES, OPTIONS, Search};
use crate::whitened::{Whitened, warn_of_few_samples};
use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Result, Value, refuse, window};

const REDUCED_RANK: OptionSpec =
    OptionSpec::integer("reduced_rank", "Sum only this many of the index's eigenvalues, the largest.")
        .words("off")
        .default("off")
        .range(1.0, f64::INFINITY);

pub struct ActivityIndex;

impl Estimator for ActivityIndex {
    fn describe(&self) -> Description {
        Description::new(
            "mai",
            "Finds a few correlated sources together, by the multi-source activity index.",
        )
        .citation(
            "Moiseev A et al. (2011). Application of multi-source minimum variance beamformers for \
             reconstruction of correlated neural activity. NeuroImage.",
        )
        .options(&[N_SOURCES])
        .options(&OPTIONS)
        .options(&[REDUCED_RANK])
        .subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        warn_of_few_samples(problem, host);
        let whitened = Whitened::new(problem, host, window::covariance(problem, host))?;
        let Some(search) = Search::new(&whitened)? else { return host.nothing_is_active() };
        let summary = summary(problem, search.column_count())?;
        let weights = [whitened.inverse_power(0), whitened.inverse_power(1)];
        let found = search.run(&Pencil::new(&search, weights, summary))?;
        search.put(&found, &problem.whitened_unit().replace('V', "V^2"))
    }
}

fn summary(problem: &Problem, columns: usize) -> Result<Summary> {
    let Value::Integer(rank) = *problem.option(&REDUCED_RANK) else {
        return Ok(Summary { top: None, offset: 1.0 });
    };
    if rank as usize > columns {
        refuse!(
            "reduced_rank={rank} exceeds the {columns} lead-field columns of a set. Use {columns} or less"
        );
    }
    Ok(Summary { top: Some(rank as usize), offset: 1.0 })
}
