//! The beamformer particle filter: a few dipoles whose places are not known, which may correlate and move.

mod cloud;
mod courses;
mod data;
mod filter;
mod likelihood;
mod motion;
mod optimum;
mod output;
mod space;
mod target;

use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Result};

const N_SOURCES: OptionSpec =
    OptionSpec::integer("n_sources", "How many dipoles to find.").range(1.0, 1000.0);
const PARTICLES: OptionSpec =
    OptionSpec::integer("particles", "How many sets of dipoles stand for the posterior.")
        .range(2.0, 1e6)
        .default("500");
const CORE: OptionSpec = OptionSpec::choice(
    "core",
    "multi,single,none",
    "What gives a particle's moments: the multi-core filter, one LCMV filter a dipole, or no beamformer \
     (the full particle filter).",
)
.default("multi");
const STEP: OptionSpec = OptionSpec::number(
    "step",
    "The random walk's standard deviation along each axis, from one block to the next; auto is 5 mm, or the \
     sources' spacing if that is wider.",
)
.range(0.0, 1.0)
.unit("m")
.words("auto")
.default("auto");
const BLOCK: OptionSpec = OptionSpec::integer(
    "block",
    "The samples over which the dipoles stand still; all is the whole window, and auto is all unless the \
     data show movement.",
)
.range(1.0, f64::INFINITY)
.words("auto,all")
.default("auto");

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
