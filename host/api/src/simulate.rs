//! One trial of a scenario: a recording, with its head and its truth.

use crate::arguments::{Arguments, Specs};
use crate::scenario::{Scenario, ScenarioSettings};
use esikit_model::settings::parse::count;
use esikit_model::settings::{Group, Parser};
use esikit_model::{Array, Error, Head, Monitor, Recording, Result, refuse, setting};
use esikit_simulate::{Changes, Stage, Trial};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

esikit_model::settings! {
    pub struct SimulateSettings {
        /// The file for the recording, its head and its truth [default on the command line: SCENARIO.h5, unless
        /// that exists]
        output: Option<PathBuf> = Parser::path("OUT.h5").short('o'),
        /// Which of the trials that `compare` runs, from 0 [default: 0]
        trial: usize = Parser::number("N", |text| count(text, 0, u32::MAX as usize)),
    }
}

/// It takes the settings of reading too.
pub const SIMULATE_SETTINGS: Specs = &[ScenarioSettings::SPECS, SimulateSettings::SPECS];

pub struct Simulation {
    pub head: Arc<Head>,
    pub recording: Arc<Recording>,
    /// By their names in the file, such as "truth/positions".
    pub truth: BTreeMap<String, Array>,
    /// Of the sources that are sought.
    pub positions: Vec<[f64; 3]>,
    /// The file that was written, if any.
    pub output: Option<PathBuf>,
}

/// Writes a file only if the settings name one.
pub fn simulate(monitor: &dyn Monitor, scenario: &Path, arguments: &Arguments) -> Result<Simulation> {
    run(monitor, &Scenario::new(scenario, arguments)?, arguments.group()?)
}

/// If the settings name no file, it is named after the scenario.
pub fn simulate_to_file(monitor: &dyn Monitor, scenario: &Path, arguments: &Arguments) -> Result<Simulation> {
    let mut settings: SimulateSettings = arguments.group()?;
    if settings.output.is_none() {
        let output = Path::new(scenario.file_name().unwrap_or_default()).with_extension("h5");
        if output.exists() {
            refuse!(
                BadOutput,
                ("{} exists", output.display()),
                ("Name the output with {}", setting("output"))
            );
        }
        settings.output = Some(output);
    }
    run(monitor, &Scenario::new(scenario, arguments)?, settings)
}

fn run(monitor: &dyn Monitor, scenario: &Scenario, settings: SimulateSettings) -> Result<Simulation> {
    let job = scenario.job(monitor);
    let plan = scenario.plan(Changes::default())?;
    let condition = &plan.conditions[0];
    if let Some(output) = &settings.output {
        scenario.check_output(&plan, output)?;
    }
    if plan.conditions.len() > 1 {
        job.note(format!(
            "this is '{}', the first of {} conditions. Choose another with {} or {}",
            condition.name,
            plan.conditions.len(),
            setting("condition"),
            setting("set")
        ));
    }
    let about = |error: Error| error.about(plan.subject(condition));
    let stage = Stage::new(&job, &condition.scenario, &|path| scenario.read_head(path)).map_err(about)?;
    let trial = Trial::new(&job, &condition.scenario, &stage, settings.trial).map_err(about)?;
    let truth = trial.truth();
    if let Some(output) = &settings.output {
        esikit_io::write_inputs(&job, output, Some(stage.head()), Some(&trial.recording), &truth)?;
    }
    Ok(Simulation {
        head: stage.head().clone(),
        recording: trial.recording.clone(),
        truth,
        positions: trial.positions(),
        output: settings.output,
    })
}
