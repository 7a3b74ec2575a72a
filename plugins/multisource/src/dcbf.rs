//! The dual-core beamformer (Diwakar et al. 2011).
//!
//! A pair's index is the top eigenvalue z of
//!
//!   A' Q A v = z A' Q^2 A v
//!
//! and v holds both orientations and their weights. The published filter, Q A v, gives one time course for
//! the pair. The same formulas serve sets of any size.

use crate::multicore;
use crate::pencil::{Pencil, Summary};
use crate::search::{N_SOURCES, OPTIONS, Search};
use crate::whitened::{Whitened, warn_of_few_samples};
use esikit_sdk::{
    Description, Estimator, Host, Matrix, OptionSpec, Problem, Result, Span, Transpose, window,
};

const FILTER: OptionSpec = OptionSpec::choice(
    "filter",
    "multicore,joint",
    "multicore gives each source a time course of its own; joint, as published, gives them one between them.",
)
.default("multicore");

pub struct DualCore;

impl Estimator for DualCore {
    fn describe(&self) -> Description {
        Description::new("dcbf", "Finds a pair of strongly correlated sources, by the dual-core beamformer.")
            .citation(
                "Diwakar M et al. (2011). Dual-core beamformer for obtaining highly correlated neuronal \
                 networks in MEG. NeuroImage.",
            )
            .options(&[N_SOURCES.default("2")])
            .options(&OPTIONS)
            .options(&[FILTER])
            .subset()
            .single_trials()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        warn_of_few_samples(problem, host);
        let whitened = Whitened::new(problem, host, window::covariance(problem, host))?;
        let Some(search) = Search::new(&whitened)? else { return host.nothing_is_active() };
        let weights = [whitened.inverse_power(1), whitened.inverse_power(2)];
        let found = search.run(&Pencil::new(&search, weights, Summary { top: Some(1), offset: 0.0 }))?;
        search.put_index(&found, &problem.whitened_unit().replace('V', "V^2"))?;
        let filters = multicore::filters(&whitened, &found.sources)?;
        let (weights, filter) = joint_filter(&whitened, &found.sources)?;
        if problem.option(&FILTER).text() == "joint" {
            // The pair's moments are v times one time course, which the filter passes with unit gain.
            let gain = filter.dot(&(whitened.columns(&found.sources) * &weights));
            multicore::put(&whitened, &found.sources, &(&filter * weights.transpose() / gain))?;
        } else {
            multicore::put(&whitened, &found.sources, &filters)?;
        }
        let shape = [found.sources.len(), problem.head().components()];
        host.real("extra/pair_weights", &shape, "1")?.copy_from_slice(weights.as_slice());
        put_joint_output(problem, host, &filter)
    }
}

/// v and Q A v, each at unit length. v's largest element is positive.
fn joint_filter(whitened: &Whitened, sources: &[usize]) -> Result<(Matrix, Matrix)> {
    let (compute, columns) = (whitened.host.compute(), whitened.columns(sources));
    let filters = compute.product(&whitened.loaded.inverse(compute), &columns);
    // With Q A = U S V' and v = V S^-1 y, the problem becomes an ordinary one: U' A V S^-1 y = z y.
    let mut svd = compute.svd(filters.as_view())?;
    for (mut column, value) in svd.v.column_iter_mut().zip(&svd.values) {
        column /= *value;
    }
    let reduced = compute.product(svd.u.t(), &compute.product(&columns, &svd.v));
    let weights = compute.product(&svd.v, compute.symmetric_eigen(reduced.as_view())?.vectors.columns(0, 1));
    let weights = weights.normalize() * weights[weights.column(0).iamax()].signum();
    let filter = compute.product(&filters, &weights).normalize();
    Ok((weights, filter))
}

fn put_joint_output(problem: &Problem, host: &Host, filter: &Matrix) -> Result<()> {
    let (compute, unit) = (host.compute(), problem.whitened_unit());
    let kernel = compute.product(problem.whitener.t(), filter);
    host.real("extra/pair_kernel", &[kernel.len()], unit)?.copy_from_slice(kernel.as_slice());
    // A covariance alone has no time course.
    let Ok(samples) = host.samples(Span::All) else { return Ok(()) };
    let course = compute.product(samples.data.t(), filter);
    let shape = [samples.epoch_count, course.len() / samples.epoch_count];
    let shape = &shape[usize::from(samples.epoch_count == 1)..];
    host.real("extra/pair_timecourse", shape, unit)?.copy_from_slice(course.as_slice());
    Ok(())
}
