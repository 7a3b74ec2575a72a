//! The settings of the jobs that the library offers beside solving.

use crate::batch::BATCH_SETTINGS;
use crate::compare::COMPARE_SETTINGS;
use crate::head::HEAD_KINDS;
use crate::simulate::SIMULATE_SETTINGS;
use esikit_model::settings::SettingSpec;

/// Each job under the name of its function in Python and MATLAB, such as "sphere_head".
pub fn settings_by_job() -> Vec<(String, Vec<SettingSpec>)> {
    let mut jobs =
        Vec::from_iter(HEAD_KINDS.iter().map(|kind| (format!("{}_head", kind.name), kind.specs())));
    jobs.push(("simulate".into(), SIMULATE_SETTINGS.concat()));
    jobs.push(("compare".into(), COMPARE_SETTINGS.concat()));
    jobs.push(("batch".into(), BATCH_SETTINGS.concat()));
    jobs
}
