//! The estimator's options.

use esikit_sdk::OptionSpec;

pub const N_SOURCES: OptionSpec =
    OptionSpec::integer("n_sources", "How many dipoles to find; auto counts them.")
        .words("auto")
        .default("auto")
        .range(1.0, 1000.0);
pub const PARTICLES: OptionSpec =
    OptionSpec::integer("particles", "How many sets of dipoles stand for the posterior.")
        .range(2.0, 1e6)
        .default("500");
pub const CORE: OptionSpec = OptionSpec::choice(
    "core",
    "multi,single,none,sampled",
    "What gives a particle's moments: the multi-core filter, one LCMV filter a dipole, or least squares (none). \
     With sampled they are part of the particle, as in the paper's full particle filter.",
)
.default("multi");
pub const STEP: OptionSpec = OptionSpec::number(
    "step",
    "The random walk's standard deviation along each axis, from one block to the next (with core=sampled, \
     one sample); auto is 5 mm, or the sources' spacing if that is wider.",
)
.range(0.0, 1.0)
.unit("m")
.words("auto")
.default("auto");
pub const BLOCK: OptionSpec = OptionSpec::integer(
    "block",
    "The samples over which the dipoles stand still; all is the whole window, and auto is all unless the \
     data show movement.",
)
.range(1.0, f64::INFINITY)
.words("auto,all")
.default("auto");
