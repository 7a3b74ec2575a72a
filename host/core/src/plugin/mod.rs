//! The host's side of the plugin ABI: finding and loading plugins, and running their estimators.

mod call;
mod discovery;
mod inputs;
pub mod isolation;
mod library;
mod linalg;
mod memo;
mod options;
mod outputs;
mod registry;
mod services;

pub use call::Call;
pub use library::{Estimator, Library, Plugin};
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
    settings: &Settings,
    samples: Option<[usize; 2]>,
) -> Result<Solution> {
    let outcome =
        if settings.isolate { isolation::run(job, call, settings.hang_timeout) } else { call.run(job) };
    // A plugin that ignored a request to stop is still cancelled.
    job.compute().progress(1.0)?;
    let outcome =
        outcome.and_then(|mut solution| solution.check(job, call.problem, samples).map(|()| solution));
    outcome.map_err(|error| match error {
        crate::Error::Failed(_) => {
            error.about(format_args!("{} of {}", call.estimator.name, call.estimator.plugin))
        }
        _ => error.about(&call.estimator.name),
    })
}
