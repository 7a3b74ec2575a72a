//! `esikit demo`: simulates a dipole in a sphere and finds it again.

use super::report::ReportFlag;
use crate::arguments::{PluginFlags, SettingFlags};
use crate::terminal::Terminal;
use clap::Args;
use esikit_core::Inputs;
use esikit_model::{Error, Job, Result, message, names};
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

#[derive(Args)]
pub struct Arguments {
    /// The estimator
    #[arg(short, long, value_name = "ESTIMATOR", default_value = "eloreta")]
    method: String,
    /// An option of the estimator; may be repeated
    #[arg(short = 'p', long = "option", value_name = "KEY=VALUE")]
    options: Vec<String>,
    /// Write the result too
    #[arg(short, long, value_name = "RESULT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    report: ReportFlag,
    #[command(flatten)]
    plugins: PluginFlags,
    #[command(flatten)]
    settings: SettingFlags,
}

pub fn millimetres(point: [f64; 3]) -> String {
    // Adding zero turns -0 into 0.
    let [x, y, z] = point.map(|metres| (metres * 1e4).round() / 10.0 + 0.0);
    format!("({x:.1}, {y:.1}, {z:.1}) mm")
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let mut settings = arguments.settings.settings(&arguments.options)?;
    let job = Job::new(settings.execution.threads, terminal);
    let registry = arguments.plugins.registry(&job)?;
    let estimator = registry.find(&arguments.method)?;
    if estimator.options.iter().any(|option| option.key == "n_sources") {
        settings.options.insert(0, ("n_sources".into(), "1".into()));
    }
    arguments.output.iter().try_for_each(|output| esikit_io::check_output(output, &[]))?;
    arguments.report.check_beside(arguments.output.as_deref(), &[])?;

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
    if let Some(output) = &arguments.output {
        esikit_io::write_result(&job, output, &estimate, &settings)?;
    }
    arguments.report.write(&job, &estimate)?;

    let dipole =
        estimate.array(names::DIPOLE_SOURCES).and_then(|sources| Some(*sources.integers().first()? as usize));
    let source = dipole
        .or(estimate.peak())
        .ok_or_else(|| Error::Failed(message!(MissingContent, ("{} returned no map", estimator.name))))?;
    let (truth, found) = (trial.positions()[0], estimate.geometry.positions[source]);
    let error = truth.iter().zip(found).map(|(truth, found)| (truth - found).powi(2)).sum::<f64>().sqrt();
    terminal.print(&format!(
        "One dipole at 10 dB in a three-shell sphere, with {} electrodes and {} sources 7 mm apart.\ntrue   \
         {}\nfound  {}, {}, by {}\nerror  {:.1} mm, in {:.2} s",
        estimate.channels.len(),
        estimate.geometry.source_count(),
        millimetres(truth),
        millimetres(found),
        estimate.geometry.region_name(source).unwrap_or("in no region"),
        estimator.name,
        error * 1e3,
        terminal.elapsed()
    ))
}
