//! A fit from start to end: run it where the settings say, and check what comes back.

use crate::call::Call;
use crate::isolation;
use crate::outputs::Expected;
use crate::problem::Solution;
use esikit_model::settings::ExecutionSettings;
use esikit_model::{Error, Job, Result};

pub fn fit(job: &Job, call: &Call, settings: &ExecutionSettings, expected: &Expected) -> Result<Solution> {
    let outcome =
        if settings.isolate { isolation::run(job, call, settings.hang_timeout) } else { call.run(job) };
    // A plugin that ignored a request to stop is still cancelled.
    job.progress(1.0)?;
    let blame = |error: Error| match error {
        Error::Failed(_) => error.about(format_args!("{} of {}", call.estimator.name, call.estimator.plugin)),
        _ => error.about(&call.estimator.name),
    };
    let mut solution = outcome.map_err(blame)?;
    solution.check(job, call.problem, expected).map_err(blame)?;
    Ok(solution)
}
