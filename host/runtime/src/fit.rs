//! A fit from start to end: run it where the settings say, and check what comes back.

use crate::call::Call;
use crate::isolation;
use crate::outputs::Expected;
use crate::problem::Solution;
use crate::session::Callee;
use esikit_model::settings::ExecutionSettings;
use esikit_model::{Job, Result};

pub fn fit(job: &Job, call: &Call, settings: &ExecutionSettings, expected: &Expected) -> Result<Solution> {
    let outcome =
        if settings.isolate { isolation::run(job, call, settings.hang_timeout) } else { call.run(job) };
    // A plugin that ignored a request to stop is still cancelled.
    job.progress(1.0)?;
    let blame = |error| Callee::of(call).blame(error);
    let mut solution = outcome.map_err(blame)?;
    solution.check(job, call.problem, expected).map_err(blame)?;
    call.estimator.check_files_unchanged(job, call.values, call.files)?;
    Ok(solution)
}
