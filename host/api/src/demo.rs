//! Simulating a dipole and finding it again.

use crate::arguments::{Arguments, Specs};
use crate::complete::completed;
use crate::registry::{PluginSettings, registry};
use crate::report::Reports;
use esikit_core::Inputs;
use esikit_model::settings::parse::choice;
use esikit_model::settings::{Group, Parser};
use esikit_model::{Error, Estimate, Job, Monitor, Result, message, names};
use esikit_simulate::{Changes, Plan, Stage, Trial};
use std::path::{Path, PathBuf};

/// The source lies between the head's own, as a real one does.
const IN_SPHERE: &str = r#"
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

/// The source lies in the hand area of the left hemisphere.
const IN_BRAIN: &str = r#"
samples = 176
tmin = -0.2
head.electrodes = "10-10"
noise.snr = 10

[[source]]
position = [-0.039, -0.019, 0.057]
off_grid = true
orientation = [-0.3, 0.8, 0.5]
waveform = { kind = "evoked", time = 0.15, width = 0.06, frequency = 8 }
"#;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DemoHead {
    #[default]
    Sphere,
    Template,
}

esikit_model::settings! {
    pub struct DemoSettings {
        /// The head to find the dipole in [default: sphere]
        head: DemoHead = Parser::text("sphere|template", |text| choice(text, &[("sphere", DemoHead::Sphere), ("template", DemoHead::Template)])),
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
    /// In words.
    pub head: &'static str,
    /// Where the dipole is.
    pub truth: [f64; 3],
    /// The source at which it was found.
    pub source: usize,
    /// Where that lies, or the dipole that it is nearest to.
    pub found: [f64; 3],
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

    let (text, setup) = match own.head {
        DemoHead::Sphere => (IN_SPHERE, "a three-shell sphere"),
        DemoHead::Template => (IN_BRAIN, "the template brain"),
    };
    let mut plan = Plan::new("demo", text, Path::new(""), &Changes::default())?;
    if own.head == DemoHead::Template {
        plan.conditions[0].scenario.put_on_template();
    }
    let scenario = &plan.conditions[0].scenario;
    let stage = Stage::new(&job, scenario, &|_| unreachable!("the demo names no file"))?;
    let trial = Trial::new(&job, scenario, &stage, settings.fit.seed as usize)?;
    let inputs =
        completed(&job, estimator, Inputs::new(stage.head().clone(), trial.recording.clone()), &settings)?;
    let estimate = esikit_core::solve(&job, estimator, &inputs, &settings)?;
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
    let fitted =
        estimate.array(names::DIPOLE_POSITIONS).and_then(|places| places.reals().first_chunk().copied());
    let found = fitted.unwrap_or(estimate.geometry.positions[source]);
    let error = truth.iter().zip(found).map(|(truth, found)| (truth - found).powi(2)).sum::<f64>().sqrt();
    Ok(Demo { estimate, head: setup, truth, source, found, error })
}
