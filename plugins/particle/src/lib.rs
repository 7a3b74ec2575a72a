//! The beamformer particle filter: a few dipoles whose places are not known, which may correlate and move.

mod cloud;
mod courses;
mod data;
mod filter;
mod likelihood;
mod motion;
mod optimum;
mod options;
mod output;
mod run;
mod sampled;
mod space;
mod target;

use esikit_sdk::{Description, Estimator, Host, Problem, Result};
use options::{BLOCK, CORE, N_SOURCES, PARTICLES, STEP};

struct Bpf;

impl Estimator for Bpf {
    fn describe(&self) -> Description {
        Description::new(
            "bpf",
            "Beamformer particle filter: finds and tracks a few dipoles, even correlated ones.",
        )
        .citation(
            "Georgieva et al., Bayesian tracking and multi-core beamforming for estimation of correlated \
             brain sources",
        )
        .options(&[N_SOURCES, PARTICLES, CORE, STEP, BLOCK])
        .subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        filter::fit(problem, host)
    }
}

esikit_sdk::plugin_table!(name: "particle", vendor: "esikit", estimators: [Bpf]);
