//! The settings of the jobs that the library offers beside solving.

use crate::batch::BATCH_SETTINGS;
use crate::compare::COMPARE_SETTINGS;
use crate::head::HEAD_KINDS;
use crate::resolution::RESOLUTION_SETTINGS;
use crate::simulate::SIMULATE_SETTINGS;
use esikit_model::settings::{Group, ReadingSettings, SettingSpec};

/// A name may mean one thing to one job and another to the next, as "output" and "surface" do.
#[derive(Clone)]
pub struct JobSettings {
    /// That of its function in Python and MATLAB, such as "sphere_head".
    pub name: String,
    pub own: Vec<SettingSpec>,
    /// Whether it takes the settings of reading too.
    reads: bool,
}

impl JobSettings {
    pub fn all(&self) -> impl Iterator<Item = &SettingSpec> {
        self.own.iter().chain(if self.reads { ReadingSettings::SPECS } else { &[] })
    }
}

pub fn settings_by_job() -> Vec<JobSettings> {
    let mut jobs = Vec::new();
    for kind in HEAD_KINDS {
        jobs.push(JobSettings { name: format!("{}_head", kind.name), own: kind.specs(), reads: false });
    }
    jobs.push(JobSettings { name: "simulate".into(), own: SIMULATE_SETTINGS.concat(), reads: true });
    jobs.push(JobSettings { name: "compare".into(), own: COMPARE_SETTINGS.concat(), reads: true });
    jobs.push(JobSettings { name: "batch".into(), own: BATCH_SETTINGS.concat(), reads: false });
    jobs.push(JobSettings { name: "resolution".into(), own: RESOLUTION_SETTINGS.concat(), reads: true });
    jobs
}
