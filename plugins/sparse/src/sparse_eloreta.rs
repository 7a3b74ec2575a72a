//! `sparse-eloreta`: eLORETA on the sources that the screening keeps (Faes, de Borman and Van Hulle).
//!
//! ```text
//! refit   kernel = eLORETA(the kept columns of L)      the paper's Algorithm 1
//! mask    kernel = the kept rows of eLORETA(L)
//! ```
//!
//! The kept sources of a refit must explain all of the noise too, so on noisy data it misplaces the peak.

use crate::data::{self, Data};
use crate::passes::traces;
use crate::screening::{self, POWER_UNIT, Plan};
use crate::stage::Stage;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::eloreta::Eloreta;
use esikit_sdk::minimum_norm::Normalisation;
use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Result, Transpose, Value};

const FIT: OptionSpec = OptionSpec::choice(
    "fit",
    "auto,refit,mask",
    "mask keeps the kept sources' rows of the whole head's eLORETA; refit, as published, solves it on them \
     alone. auto is mask, unless lambda2 or the published screening is given.",
)
.default("auto");
const LAMBDA2: OptionSpec = OptionSpec::number(
    "lambda2",
    "eLORETA's regularisation, 1 / SNR^2. auto follows the data's noise for mask, and is 0.05 for refit.",
)
.words("auto")
.default("auto")
.range(1e-12, 1e12);

/// The refit's lambda2, and the least that the data's noise can choose.
const LEAST_LAMBDA2: f64 = 0.05;
/// Data that are no stronger than their noise are taken to have this ratio of signal power to noise power.
const LEAST_SNR: f64 = 0.1;
const MOST_ROUNDS: usize = 100;
/// These two only pace the progress bar.
const USUAL_ROUNDS: usize = 10;
const SCREENING_SHARE: f64 = 0.7;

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
        let plan = Plan::new(problem, host, None)?;
        let data = Data::read(problem, host)?;
        let mask = is_masked(problem, host, &plan);
        let lambda2 = lambda2(problem, host, &data, mask)?;
        let screened = plan.screen(problem, host, &data, SCREENING_SHARE)?;
        let kernel = host.kernel(screened.kept.len(), problem.head().components(), "A m")?;
        write_kernel(problem, host, &screened.kept, mask, lambda2, kernel)?;
        let powers = powers(problem, host, &data, kernel)?;
        screened.check_peak(host, &powers);
        if data.imaginary.is_some() {
            // The host's own map would hold the power at all frequencies.
            screened.put_map(host, POWER_UNIT, powers)?;
        }
        Ok(())
    }
}

/// A lambda2 or the published screening, with no fit, asks for the refit: callers rely on that.
fn is_masked(problem: &Problem, host: &Host, plan: &Plan) -> bool {
    let given = problem.option(&FIT).text();
    if given != "auto" {
        return given == "mask";
    }
    let has_lambda2 = matches!(problem.option(&LAMBDA2), Value::Number(_));
    if has_lambda2 && !plan.is_published() {
        host.note(
            "lambda2 without fit selects the refit. On noisy data, fit=mask places the peak more safely",
        );
    }
    let mask = !has_lambda2 && !plan.is_published();
    host.chose(&FIT, &Value::Text(if mask { "mask" } else { "refit" }));
    mask
}

/// For the mask, auto is the noise's power over the signal's.
fn lambda2(problem: &Problem, host: &Host, data: &Data, mask: bool) -> Result<f64> {
    if let Value::Number(given) = *problem.option(&LAMBDA2) {
        return Ok(given);
    }
    let mut lambda2 = LEAST_LAMBDA2;
    if mask {
        let snr = data.noise_share(problem, host.compute())?.recip() - 1.0;
        lambda2 = lambda2.max(snr.max(LEAST_SNR).recip());
    }
    host.chose(&LAMBDA2, &Value::Number(lambda2));
    Ok(lambda2)
}

fn write_kernel(
    problem: &Problem,
    host: &Host,
    kept: &[usize],
    mask: bool,
    lambda2: f64,
    kernel: &mut [f64],
) -> Result<()> {
    let whole = problem.head().leadfield;
    let whitener = problem.whitener;
    let columns = whole.gather(kept);
    let reduced = Leadfield::new(&columns, whole.components);
    let leadfield = if mask { whole } else { reduced };
    let eloreta = Eloreta { leadfield, whitener, lambda2, orientation_roots: None, most_rounds: MOST_ROUNDS };
    let rounds =
        Stage::new(host.compute(), SCREENING_SHARE..1.0).ending_at(USUAL_ROUNDS as f64 / MOST_ROUNDS as f64);
    let mut outcome = eloreta.solve(rounds.compute())?;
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
    let powers = traces(compute, filters, &compute.sandwich(&colourer, &data.real));
    Ok(powers.iter().map(|power| power.max(0.0)).collect())
}
