//! The host's side of the plugin ABI: finding and loading plugins, and running their estimators.

mod call;
mod discovery;
mod inputs;
mod library;
mod linalg;
mod memo;
mod options;
mod outputs;
mod registry;
mod services;

pub use call::Call;
pub use library::{Estimator, Plugin};
pub use memo::Kept;
pub(crate) use memo::Memo;
pub use options::{OptionKind, OptionSpec, OptionValue};
pub(crate) use outputs::TIMECOURSES;
pub use registry::Registry;

use crate::{Job, Result, Settings, Solution};

/// Runs a fit and checks what comes back. `samples` is the recording's epochs and samples, if it has any.
pub(crate) fn estimate(
    job: &Job,
    call: &Call,
    _settings: &Settings,
    samples: Option<[usize; 2]>,
) -> Result<Solution> {
    let outcome =
        call.run(job).and_then(|mut solution| solution.check(job, call.problem, samples).map(|()| solution));
    outcome.map_err(|error| match error {
        crate::Error::Failed(_) => {
            error.about(format_args!("{} of {}", call.estimator.name, call.estimator.plugin))
        }
        _ => error.about(&call.estimator.name),
    })
}
