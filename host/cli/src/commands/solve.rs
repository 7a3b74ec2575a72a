//! `esikit solve`: a recording and a head in, a result out.

use super::report::ReportFlag;
use crate::arguments::{PluginFlags, ReadFlags, SettingFlags};
use crate::summary;
use crate::terminal::Terminal;
use esikit_core::Inputs;
use esikit_io::{read_head, read_recording};
use esikit_model::settings::ReadingSettings;
use esikit_model::{Estimate, Job, Level, Message, Monitor, Origin, Result, Settings};
use esikit_runtime::Estimator;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

#[derive(clap::Args)]
pub struct Arguments {
    /// The EEG, or its covariance
    recording: PathBuf,
    /// The lead field and its sources [default: the recording's own file]
    #[arg(long)]
    head: Option<PathBuf>,
    /// The estimator; `esikit methods` lists them
    #[arg(short, long, value_name = "ESTIMATOR")]
    method: String,
    /// An option of the estimator; may be repeated
    #[arg(short = 'p', long = "option", value_name = "KEY=VALUE")]
    options: Vec<String>,
    /// The result's file
    #[arg(short, long, value_name = "RESULT")]
    output: PathBuf,
    #[command(flatten)]
    report: ReportFlag,
    /// A recording or covariance of the noise
    #[arg(long, value_name = "FILE")]
    noise: Option<PathBuf>,
    /// A further head, for robust estimators; may be repeated
    #[arg(long, value_name = "HEAD")]
    uncertainty: Vec<PathBuf>,
    #[command(flatten)]
    plugins: PluginFlags,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

/// Passes everything on to the terminal, and notes when each stage starts.
struct Stopwatch<'a> {
    terminal: &'a Terminal,
    starts: Mutex<Vec<(String, f64)>>,
}

impl Monitor for Stopwatch<'_> {
    fn log(&self, level: Level, message: &Message) {
        self.terminal.log(level, message);
    }

    fn progress(&self, stage: &str, done: f64) -> bool {
        let mut starts = self.starts.lock().unwrap_or_else(PoisonError::into_inner);
        if starts.last().is_none_or(|last| last.0 != stage) {
            starts.push((stage.into(), self.terminal.elapsed()));
        }
        self.terminal.progress(stage, done)
    }
}

impl Stopwatch<'_> {
    /// The seconds that each stage took, and all of them.
    fn seconds(&self) -> serde_json::Value {
        let (starts, now) =
            (self.starts.lock().unwrap_or_else(PoisonError::into_inner), self.terminal.elapsed());
        let mut seconds = serde_json::json!({ "total": now });
        for ((stage, start), end) in starts.iter().zip(starts.iter().skip(1).map(|next| next.1).chain([now]))
        {
            seconds[stage] = (seconds[stage].as_f64().unwrap_or(0.0) + end - start).into();
        }
        seconds
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let settings = arguments.settings.settings(&arguments.options)?;
    let stopwatch = Stopwatch { terminal, starts: Mutex::default() };
    let job = Job::new(settings.execution.threads, &stopwatch);
    job.stage("loading")?;
    let registry = arguments.plugins.registry(&job)?;
    let estimator = registry.find(&arguments.method)?;
    let inputs = read_inputs(arguments, &arguments.reading.options()?)?;
    arguments.report.check_beside(Some(&arguments.output), &inputs.origins())?;
    let estimate = solve_to_file(&job, estimator, &inputs, &settings, &arguments.output)?;
    arguments.report.write(&job, &estimate)?;
    if arguments.json {
        let mut summary = summary::json(&job, &estimate)?;
        (summary["output"], summary["seconds"]) =
            (arguments.output.to_string_lossy().into(), stopwatch.seconds());
        return terminal.print_json(&summary);
    }
    let text = summary::text(&job, &estimate)?;
    terminal.print(&format!(
        "{text}\nwrote      {} in {:.2} s",
        arguments.output.display(),
        terminal.elapsed()
    ))
}

fn read_inputs(arguments: &Arguments, options: &ReadingSettings) -> Result<Inputs> {
    let recording = read_recording(&arguments.recording, options)?;
    let head = match &arguments.head {
        Some(path) => read_head(path, options)?,
        None => {
            read_head(&arguments.recording, options).map_err(|error| error.about("no --head was given"))?
        }
    };
    Ok(Inputs {
        noise: arguments
            .noise
            .as_ref()
            .map(|path| read_recording(path, options).map(Arc::new))
            .transpose()?,
        further_heads: arguments
            .uncertainty
            .iter()
            .map(|path| read_head(path, options).map(Arc::new))
            .collect::<Result<_>>()?,
        ..Inputs::new(head, recording)
    })
}

/// Checks that `output` can be written before any work, solves, and writes it.
pub fn solve_to_file(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
    output: &Path,
) -> Result<Estimate> {
    let library = estimator.plugin.path.as_deref().map(Origin::file);
    esikit_io::check_output(output, &inputs.origins().into_iter().chain(&library).collect::<Vec<_>>())?;
    esikit_io::check_room(output, estimator, inputs, settings)?;
    let estimate = esikit_core::solve(job, estimator, inputs, settings)?;
    job.stage("writing")?;
    esikit_io::write_result(job, output, &estimate, settings)?;
    Ok(estimate)
}
