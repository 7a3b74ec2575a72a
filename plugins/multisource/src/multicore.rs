//! The multi-core beamformer (Georgieva et al., eq. 18).
//!
//!   F = (A' Q A)^-1 A' Q
//!
//! Each source passes with unit gain and the others are nulled, so correlation between them cancels nothing.
//! Every estimator of this plugin ends with these filters, for the sources that it found.

use crate::whitened::{REG, Whitened, warn_of_few_samples};
use esikit_sdk::{
    Description, Estimator, Host, Matrix, OptionSpec, Problem, Product, Result, Transpose, refuse, view_mut,
};

const SOURCES: OptionSpec = OptionSpec::sources("sources", "The sources to separate from each other.");

pub struct Multicore;

impl Estimator for Multicore {
    fn describe(&self) -> Description {
        Description::new("multicore", "Time courses of known sources, however strongly they are correlated.")
            .citation(
                "Georgieva P, Silva F, Bouaynaya N, Mihaylova L. Bayesian tracking and multi-core \
                 beamforming for estimation of correlated brain sources.",
            )
            .options(&[SOURCES, REG])
            .subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        warn_of_few_samples(problem, host);
        let sources = problem.option(&SOURCES).sources();
        let (columns, rank) = (sources.len() * problem.head().components(), problem.rank());
        if sources.is_empty() {
            refuse!("sources is empty. Name at least one source");
        }
        if columns > rank {
            refuse!(
                "{} sources have {columns} lead-field columns, and data of rank {rank} can separate no more \
                 than {rank}. Give fewer sources, or use fixed orientation",
                sources.len()
            );
        }
        host.compute().progress(0.0)?;
        put_filters(&Whitened::new(problem, host, problem.covariance.into_owned())?, sources)
    }
}

/// Hands the host `sources` as the dipoles, with their multi-core kernel.
pub fn put_filters(whitened: &Whitened, sources: &[usize]) -> Result<()> {
    put(whitened, sources, &filters(whitened, sources)?)
}

/// They act on whitened data.
pub fn filters(whitened: &Whitened, sources: &[usize]) -> Result<Matrix> {
    let columns = whitened.columns(sources);
    let Some(filters) = whitened.loaded.multicore_filters(whitened.host.compute(), columns.as_view())? else {
        refuse!(
            "the lead fields of the {} sources are linearly dependent (one is zero, or repeats the others), \
             so no filter can pass each and null the rest. Use fewer sources or ones further apart, or \
             fixed orientation",
            sources.len()
        );
    };
    Ok(filters)
}

/// Hands the host `sources` as the dipoles, with any `filters` for them.
pub fn put(whitened: &Whitened, sources: &[usize], filters: &Matrix) -> Result<()> {
    let Whitened { problem, host, .. } = whitened;
    host.put_sources("sources", &[sources.len()], sources)?;
    host.put_sources("dipoles/sources", &[sources.len()], sources)?;
    let kernel = host.kernel(sources.len(), problem.head().components(), "A m")?;
    let product = Product::new(whitened.whitener.t(), filters);
    host.compute().multiply(view_mut(kernel, problem.channel_count()), product);
    Ok(())
}
