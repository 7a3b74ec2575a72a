//! Simulating a dipole in a sphere and finding it again.

use crate::arguments::{Arguments, Specs};
use crate::registry::{PluginSettings, registry};
use crate::report::Reports;
use esikit_core::Inputs;
use esikit_model::settings::{Group, Parser};
use esikit_model::{Error, Estimate, Job, Monitor, Result, message, names};
use esikit_simulate::{Changes, Plan, Stage, Trial};
use std::path::{Path, PathBuf};

/// The source lies between the grid's points, as a real one does.
const SCENARIO: &str = r#"
samples = 176
tmin = -0.2
head.electrodes = "10-10"
sphere.spacing = 0.007
noise.snr = 10

[[source]]
position = [-0.041, -0.019, 0.044]
off_grid = true
orientation = [0.3, 0.8, 0.5]
waveform = { kind = "evoked", time = 0.15, width = 0.06, frequency = 8 }
"#;

esikit_model::settings! {
    pub struct DemoSettings {
        /// The estimator [default: eloreta]
        method: Option<String> = Parser::word("ESTIMATOR").short('m'),
        /// An option of the estimator; may be repeated
        option: Vec<(String, String)> = Parser::pairs("KEY=VALUE").short('p'),
        /// Write the result too
        output: Option<PathBuf> = Parser::path("RESULT").short('o'),
    }
}

/// It takes the settings of a run too.
pub const DEMO_SETTINGS: Specs = &[DemoSettings::SPECS, Reports::SPECS, PluginSettings::SPECS];

pub struct Demo {
    pub estimate: Estimate,
    /// Where the dipole is.
    pub truth: [f64; 3],
    /// The source at which it was found.
    pub source: usize,
    /// The metres between them.
    pub error: f64,
}

pub fn demo(monitor: &dyn Monitor, arguments: &Arguments) -> Result<Demo> {
    let own: DemoSettings = arguments.group()?;
    let reports: Reports = arguments.group()?;
    let mut settings = arguments.settings(&own.option)?;
    let job = Job::new(settings.execution.threads, monitor);
    let registry = registry(&job, None, arguments)?;
    let estimator = registry.find(own.method.as_deref().unwrap_or("eloreta"))?;
    if estimator.options.iter().any(|option| option.key == "n_sources") {
        settings.options.insert(0, ("n_sources".into(), "1".into()));
    }
    if let Some(output) = &own.output {
        esikit_io::check_output(output, &[])?;
    }
    reports.check_beside(own.output.as_deref(), &[])?;

    let plan = Plan::new("demo", SCENARIO, Path::new(""), &Changes::default())?;
    let scenario = &plan.conditions[0].scenario;
    let stage = Stage::new(&job, scenario, &|_| unreachable!("the demo names no file"))?;
    let trial = Trial::new(&job, scenario, &stage, settings.fit.seed as usize)?;
    let estimate = esikit_core::solve(
        &job,
        estimator,
        &Inputs::new(stage.head().clone(), trial.recording.clone()),
        &settings,
    )?;
    if let Some(output) = &own.output {
        esikit_io::write_result(&job, output, &estimate, &settings)?;
    }
    reports.write(&job, &estimate)?;

    let dipole =
        estimate.array(names::DIPOLE_SOURCES).and_then(|sources| Some(*sources.integers().first()? as usize));
    let source = dipole
        .or(estimate.peak())
        .ok_or_else(|| Error::Failed(message!(MissingContent, ("{} returned no map", estimator.name))))?;
    let truth = trial.positions()[0];
    let found = estimate.geometry.positions[source];
    let error = truth.iter().zip(found).map(|(truth, found)| (truth - found).powi(2)).sum::<f64>().sqrt();
    Ok(Demo { estimate, truth, source, error })
}
