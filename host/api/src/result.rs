//! Writing a result that is held in memory. `inputs` are what it was made from, which no output may replace.

use esikit_model::{Estimate, Job, Origin, Result, Settings};
use std::path::Path;

pub fn save_result(
    job: &Job,
    path: &Path,
    estimate: &Estimate,
    inputs: &[Origin],
    settings: &Settings,
) -> Result<()> {
    esikit_io::check_output(path, &Vec::from_iter(inputs))?;
    esikit_io::write_result(job, path, estimate, settings)
}

pub fn report_result(job: &Job, path: &Path, estimate: &Estimate, inputs: &[Origin]) -> Result<()> {
    esikit_io::check_output(path, &Vec::from_iter(inputs))?;
    esikit_io::check_spares_option_files(path, &estimate.record)?;
    esikit_report::write(job, path, estimate)
}
