//! The estimators' options.

use esikit_sdk::OptionSpec;

pub const SOURCES: OptionSpec =
    OptionSpec::sources("sources", "The sources whose places are known. The result keeps their order.");
pub const N_COMPONENTS: OptionSpec = OptionSpec::integer(
    "n_components",
    "How many strong sources there are, the known ones included; auto counts them by minimum description \
     length.",
)
.range(1.0, f64::INFINITY)
.words("auto")
.default("auto");
pub const CORRELATED: OptionSpec = OptionSpec::sources(
    "correlated",
    "Those of the known sources that correlate with another; auto finds them from the multi-core outputs.",
)
.words("auto,none")
.default("auto");
