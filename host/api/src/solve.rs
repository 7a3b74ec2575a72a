//! Solving from files to a file.

use crate::arguments::{Arguments, Specs};
use crate::complete::completed;
use crate::inputs::{HeadCache, HeadChoice, InputFiles};
use crate::registry::{PluginSettings, registry};
use crate::report::Reports;
use crate::stopwatch::Stopwatch;
use crate::summary::Solved;
use esikit_core::Inputs;
use esikit_model::settings::{Group, Parser};
use esikit_model::{Estimate, Job, Monitor, Result, Settings, limits, refuse, setting};
use esikit_runtime::Estimator;
use std::path::{Path, PathBuf};

esikit_model::settings! {
    pub struct SolveSettings {
        /// A file with the lead field and its sources, or template [default: the recording's own file, else the
        /// template]
        head: Option<PathBuf> = Parser::path("HEAD"),
        /// The estimator; `esikit methods` lists them
        method: Option<String> = Parser::word("ESTIMATOR").short('m').required(),
        /// An option of the estimator; may be repeated
        option: Vec<(String, String)> = Parser::pairs("KEY=VALUE").short('p'),
        /// The result's file
        output: Option<PathBuf> = Parser::path("RESULT").short('o').required(),
        /// A recording or covariance of the noise
        noise: Option<PathBuf> = Parser::path("FILE"),
        /// A further head, for robust estimators; may be repeated
        uncertainty: Vec<PathBuf> = Parser::paths("HEAD"),
    }
}

/// It takes all of [`Settings`] too.
pub const SOLVE_SETTINGS: Specs = &[SolveSettings::SPECS, Reports::SPECS, PluginSettings::SPECS];

/// Reads the inputs, solves, and writes the result and its reports. `further_runs` are pooled with `recording`.
pub fn solve_file(
    monitor: &dyn Monitor,
    recording: &Path,
    further_runs: &[PathBuf],
    arguments: &Arguments,
) -> Result<Solved> {
    let own: SolveSettings = arguments.group()?;
    let reports: Reports = arguments.group()?;
    let settings = arguments.settings(&own.option)?;
    let (Some(method), Some(output)) = (own.method, own.output) else {
        refuse!(
            MissingSetting,
            "the estimator or the result's file is not named",
            ("Give {} and {}", setting("method"), setting("output"))
        );
    };
    let files = InputFiles {
        recording: recording.into(),
        further_runs: further_runs.into(),
        head: own.head.map_or(HeadChoice::NotGiven, |typed| HeadChoice::named(&typed, typed.clone())),
        noise: own.noise,
        further_heads: own.uncertainty,
    };

    let stopwatch = Stopwatch::new(monitor);
    let job = Job::new(settings.execution.threads, &stopwatch);
    job.stage("loading")?;
    let registry = registry(&job, None, arguments)?;
    let estimator = registry.find(&method)?;
    arguments.warn_of_repeats(
        &job,
        SOLVE_SETTINGS.iter().copied().flatten().chain(Settings::all()),
        estimator,
        &own.option,
    );
    // A head may take seconds to make, so what can be refused without it is refused first.
    estimator.files(&job, &estimator.values(&settings, limits::SOURCES)?)?;
    esikit_io::check_output(&output, &[])?;
    let inputs = files.read(&job, &settings, &mut HeadCache::default())?;
    let inputs = completed(&job, estimator, inputs, &settings)?;
    let files = estimator.origins(&settings);
    reports.check_beside(Some(&output), &Vec::from_iter(inputs.origins().into_iter().chain(&files)))?;
    let estimate = solve_to_file(&job, estimator, &inputs, &settings, &output)?;
    reports.write(&job, &estimate)?;
    let peak_time = match estimate.peak() {
        Some(source) => esikit_core::apply::peak_time(&job, &estimate, source)?,
        None => None,
    };
    Ok(Solved { estimate, output, peak_time, seconds: stopwatch.seconds() })
}

/// Checks that `output` can be written before any work, solves, and writes it.
pub fn solve_to_file(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    settings: &Settings,
    output: &Path,
) -> Result<Estimate> {
    let files = estimator.origins(settings);
    esikit_io::check_output(output, &inputs.origins().into_iter().chain(&files).collect::<Vec<_>>())?;
    esikit_io::check_room(output, estimator, inputs, settings)?;
    let estimate = esikit_core::solve(job, estimator, inputs, settings)?;
    job.stage("writing")?;
    esikit_io::write_result(job, output, &estimate, settings)?;
    Ok(estimate)
}
