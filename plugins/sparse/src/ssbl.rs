//! `ssbl`: the screening alone (Paz-Linares et al. 2017).
//!
//! The map is the score of each kept source. The kernel, diag(d) L' M at the learnt variances d, gives their
//! posterior means.

use crate::data::{self, Data};
use crate::screening::{self, Plan};
use esikit_sdk::{Description, Estimator, Host, Problem, Product, Result, Transpose, view_mut};

pub struct Ssbl;

impl Estimator for Ssbl {
    fn describe(&self) -> Description {
        Description::new(
            "ssbl",
            "Structured sparse Bayesian learning: scores every source and keeps the best.",
        )
        .citation("Paz-Linares et al. (2017), Frontiers in Neuroscience 11:635")
        .options(screening::OPTIONS)
        .options(data::OPTIONS)
        .subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let plan = Plan::new(problem, host, None)?;
        let screened = plan.screen(problem, host, &Data::read(problem, host)?, 1.0)?;
        let (filters, components) = screened.filters(host.compute())?;
        if components < problem.head().components() {
            screened.put_orientations(&problem.head(), host)?;
        }
        let kernel = view_mut(host.kernel(screened.kept.len(), components, "A m")?, problem.channel_count());
        host.compute().multiply(kernel, Product::new(problem.whitener.t(), &filters));
        screened.put_map(
            host,
            screened.score_unit,
            screened.kept.iter().map(|&source| screened.scores[source]),
        )
    }
}
