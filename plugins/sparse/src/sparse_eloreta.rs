//! `sparse-eloreta`: eLORETA on the sources that the screening keeps (Faes, de Borman and Van Hulle).
//!
//! ```text
//! refit   kernel = eLORETA(the kept columns of L)      the paper's Algorithm 1
//! mask    kernel = the kept rows of eLORETA(L)
//! ```

use crate::data::{self, Data};
use crate::model::forms;
use crate::screening::{self, POWER_UNIT, Plan};
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::eloreta::Eloreta;
use esikit_sdk::minimum_norm::Normalisation;
use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Result, Transpose};

const FIT: OptionSpec = OptionSpec::choice(
    "fit",
    "refit,mask",
    "refit, as published, solves eLORETA on the kept sources alone; mask keeps their rows of the whole \
     head's.",
)
.default("refit");
const LAMBDA2: OptionSpec =
    OptionSpec::number("lambda2", "eLORETA's regularisation, 1 / SNR^2.").default("0.05").range(1e-12, 1e12);
const MOST_ROUNDS: usize = 100;

pub struct SparseEloreta;

impl Estimator for SparseEloreta {
    fn describe(&self) -> Description {
        Description::new(
            "sparse-eloreta",
            "eLORETA on the sources that SSBL keeps: a sparse map, with time courses.",
        )
        .citation("Faes, de Borman and Van Hulle, Source space reduction for eLORETA")
        .options(screening::OPTIONS)
        .options(&[FIT, LAMBDA2])
        .options(data::OPTIONS)
        .subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let (plan, data) = (Plan::new(problem, host)?, Data::read(problem, host)?);
        let screened = plan.screen(problem, host, &data)?;
        let kernel = host.kernel(screened.kept.len(), problem.head().components(), "A m")?;
        write_kernel(problem, host, &screened.kept, kernel)?;
        let powers = powers(problem, host, &data, kernel)?;
        screened.check_peak(host, &powers);
        if data.imaginary.is_some() {
            // The host's own map would hold the power at all frequencies.
            screened.put_map(host, POWER_UNIT, powers)?;
        }
        Ok(())
    }
}

fn write_kernel(problem: &Problem, host: &Host, kept: &[usize], kernel: &mut [f64]) -> Result<()> {
    let (whole, whitener, lambda2) =
        (problem.head().leadfield, problem.whitener, problem.option(&LAMBDA2).number());
    let (columns, mask) = (whole.gather(kept), problem.option(&FIT).text() == "mask");
    let reduced = Leadfield::new(&columns, whole.components);
    let leadfield = if mask { whole } else { reduced };
    let eloreta = Eloreta { leadfield, whitener, lambda2, orientation_roots: None, most_rounds: MOST_ROUNDS };
    let mut outcome = eloreta.solve(host.compute())?;
    host.convergence(outcome.converged, outcome.rounds, outcome.change);
    if mask {
        outcome.prior.blocks = kept.iter().map(|&source| outcome.prior.blocks[source]).collect();
    }
    outcome.prior.write_kernel(host.compute(), reduced, whitener, lambda2, Normalisation::None, kernel)
}

/// tr(K_i S K_i') for each kept source. The kernel acts on channels, so S is first taken back to them.
fn powers(problem: &Problem, host: &Host, data: &Data, kernel: &[f64]) -> Result<Vec<f64>> {
    let compute = host.compute();
    let gram = compute.symmetric_eigen(compute.outer(problem.whitener).as_view())?;
    let colourer = compute.product(problem.whitener.t(), &gram.map(compute, f64::recip));
    let filters = Leadfield { values: kernel, ..problem.head().leadfield };
    let powers = forms(compute, filters, &compute.sandwich(&colourer, &data.real));
    Ok(powers.iter().map(|power| power.trace().max(0.0)).collect())
}
