//! `esikit compare`: scores estimators over a scenario's trials and conditions.

use super::report::ReportFlag;
use super::simulate::{ScenarioFlags, key_and_value};
use crate::arguments::PluginFlags;
use crate::terminal::Terminal;
use clap::Args;
use esikit_model::{Error, Estimate, Job, Result, Settings, message, refuse, setting};
use esikit_simulate::{Changes, Comparison, compare};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// An estimator's name, or its label in the scenario; may be repeated, or a list [default: the scenario's]
    #[arg(short, long = "method", value_name = "ESTIMATOR", value_delimiter = ',')]
    methods: Vec<String>,
    /// An option of every estimator that has it, or as LABEL.KEY=VALUE of one; may be repeated
    #[arg(short = 'p', long = "option", value_name = "KEY=VALUE")]
    options: Vec<String>,
    /// A further head, for robust estimators; may be repeated
    #[arg(long, value_name = "HEAD")]
    uncertainty: Vec<PathBuf>,
    /// In each condition [default: the scenario's]
    #[arg(long, value_name = "N")]
    trials: Option<u32>,
    /// Run at each of these values, like noise.snr=0,10 or options.reg=0.01,0.1; may be repeated
    #[arg(long, value_name = "KEY=A,B")]
    sweep: Vec<String>,
    /// Print JSON, with each trial's values, in place of the table
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print CSV in place of the table, or write it to a file
    #[arg(long, value_name = "FILE")]
    csv: Option<Option<PathBuf>>,
    /// Also write the comparison to a file: .json, .csv or .txt; may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    /// Write each estimator's result of the first trial into this folder, as CONDITION-LABEL.h5
    #[arg(long, value_name = "FOLDER")]
    results: Option<PathBuf>,
    /// Run each fit in a child process, so that a crash is only a failed trial
    #[arg(long)]
    isolate: bool,
    #[command(flatten)]
    report: ReportFlag,
    #[command(flatten)]
    plugins: PluginFlags,
}

type Format = fn(&Comparison) -> String;

fn json(comparison: &Comparison) -> serde_json::Value {
    serde_json::to_value(comparison).expect("its keys are text")
}

fn format(path: &Path) -> Result<Format> {
    match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "json" => Ok(|comparison| format!("{:#}\n", json(comparison))),
        "csv" => Ok(Comparison::to_csv),
        "txt" => Ok(Comparison::to_string),
        _ => refuse!(
            BadOutput,
            about = path.display(),
            "its name gives no format",
            "End it in .json, .csv or .txt"
        ),
    }
}

fn changes(arguments: &Arguments) -> Result<Changes> {
    let mut changes = Changes::default();
    changes.estimators = arguments.methods.iter().map(|name| name.trim().into()).collect();
    for text in &arguments.options {
        key_and_value("-p", text)
            .map(|(key, value)| changes.set_value(&format!("options.{}", key.trim()), value))?;
    }
    for text in &arguments.sweep {
        key_and_value("--sweep", text).map(|(key, values)| changes.sweep(key, values))?;
    }
    arguments.trials.iter().for_each(|&trials| changes.set_value("trials", trials));
    if !arguments.uncertainty.is_empty() {
        let files: Vec<String> =
            arguments.uncertainty.iter().map(|file| arguments.scenario.path(file)).collect();
        changes.set_value("uncertainty.files", files);
    }
    if arguments.isolate {
        changes.set_value("settings.execution.isolate", true);
    }
    Ok(changes)
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let flags = &arguments.scenario;
    let Some(plan) = flags.plan(changes(arguments)?, terminal)? else { return Ok(()) };
    let mut outputs =
        arguments.output.iter().map(|path| Ok((path, format(path)?))).collect::<Result<Vec<_>>>()?;
    outputs.extend(arguments.csv.iter().flatten().map(|path| (path, Comparison::to_csv as Format)));
    outputs.iter().try_for_each(|(path, _)| flags.check_output(&plan, path))?;
    arguments.report.check(|path| flags.check_output(&plan, path))?;
    if let Some(Err(error)) = arguments.results.as_ref().map(std::fs::create_dir_all) {
        refuse!(BadOutput, ("{}: the folder cannot be made: {error}", setting("results")), "Name another");
    }
    let keep = |condition: usize, label: &str, estimate: &Estimate| {
        let Some(folder) = &arguments.results else { return Ok(()) };
        let path =
            folder.join(format!("{condition}-{}.h5", label.chars().map(in_file_name).collect::<String>()));
        flags.check_output(&plan, &path)?;
        esikit_io::write_result(&Job::new(1, &()), &path, estimate, &Settings::default())
    };
    let job = flags.job(terminal);
    let comparison =
        compare(&job, &plan, &arguments.plugins.registry(&job)?, &|path| flags.read_head(path), &keep)?;
    for row in comparison.conditions.iter().flat_map(|condition| &condition.rows) {
        row.warnings
            .first()
            .iter()
            .for_each(|warning| job.warn(message!(Estimator, ("{}: {warning}", row.label))));
    }
    // Printed first, so that a full disk loses nothing.
    match (arguments.json, &arguments.csv) {
        (true, _) => terminal.print_json(&json(&comparison))?,
        (_, Some(None)) => terminal.print(comparison.to_csv().trim_end())?,
        _ => terminal.print(comparison.to_string().trim_end())?,
    }
    outputs.into_iter().try_for_each(|(path, format)| {
        let failed = |error| Error::Failed(message!(Unwritable, about = path.display(), "{error}"));
        esikit_io::write_whole(path, |temporary: &Path| {
            std::fs::write(temporary, format(&comparison)).map_err(failed)
        })
    })?;
    arguments.report.write_comparison(&comparison)
}

/// Escaped as in a URL, so that no two labels share a file.
fn in_file_name(letter: char) -> String {
    match letter {
        ' ' => "+".into(),
        _ if letter.is_alphanumeric() || "-_.".contains(letter) => letter.into(),
        _ => format!("%{:02X}", u32::from(letter)),
    }
}
