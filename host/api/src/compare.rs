//! Scoring estimators over a scenario's trials and conditions.

use crate::arguments::{Arguments, Specs};
use crate::registry::{PluginSettings, registry};
use crate::report::Reports;
use crate::scenario::{Scenario, ScenarioSettings};
use esikit_model::settings::parse::whole_number;
use esikit_model::settings::{Group, Parser};
use esikit_model::{Error, Estimate, Job, Monitor, Result, Settings, message, refuse, setting};
use esikit_runtime::Registry;
use esikit_simulate::{Changes, Comparison};
use std::path::{Path, PathBuf};

esikit_model::settings! {
    pub struct CompareSettings {
        /// An estimator's name, or its label in the scenario; may be repeated, or a list [default: the scenario's]
        method: Vec<String> = Parser::names("ESTIMATOR").short('m'),
        /// An option of every estimator that has it, or as LABEL.KEY=VALUE of one; may be repeated
        option: Vec<(String, String)> = Parser::pairs("KEY=VALUE").short('p'),
        /// A further head, for robust estimators; may be repeated
        uncertainty: Vec<PathBuf> = Parser::paths("HEAD").of_head(),
        /// In each condition [default: the scenario's]
        trials: Option<u64> = Parser::number("N", |text| whole_number(text, 0, u32::MAX.into())),
        /// Run at each of these values, like noise.snr=0,10 or options.reg=0.01,0.1; may be repeated
        sweep: Vec<(String, String)> = Parser::pairs("KEY=A,B"),
        /// Also write the comparison to this file as CSV
        csv: Option<PathBuf> = Parser::path("FILE"),
        /// Also write the comparison to a file: .json, .csv or .txt; may be repeated
        output: Vec<PathBuf> = Parser::paths("FILE").short('o'),
        /// Write each estimator's result of the first trial into this folder, as CONDITION-LABEL.h5
        results: Option<PathBuf> = Parser::path("FOLDER"),
        /// Run each fit in a child process, so that a crash is only a failed trial
        isolate: bool = Parser::switch(),
    }
}

/// It takes the settings of reading too.
pub const COMPARE_SETTINGS: Specs =
    &[ScenarioSettings::SPECS, CompareSettings::SPECS, Reports::SPECS, PluginSettings::SPECS];

type Format = fn(&Comparison) -> String;

pub fn comparison_json(comparison: &Comparison) -> serde_json::Value {
    serde_json::to_value(comparison).expect("its keys are text")
}

fn format(path: &Path) -> Result<Format> {
    match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "json" => Ok(|comparison| format!("{:#}\n", comparison_json(comparison))),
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

impl CompareSettings {
    fn changes(&self, scenario: &Scenario) -> Changes {
        let mut changes = Changes::default();
        changes.estimators.clone_from(&self.method);
        for (key, value) in &self.option {
            changes.set_value(&format!("options.{key}"), value.as_str());
        }
        for (key, values) in &self.sweep {
            changes.sweep(key, values);
        }
        if let Some(trials) = self.trials {
            changes.set_value("trials", trials as i64);
        }
        let further_heads = scenario.head_names("uncertainty", &self.uncertainty);
        if !further_heads.is_empty() {
            changes.set_value("uncertainty.files", further_heads);
        }
        if self.isolate {
            changes.set_value("settings.isolate", true);
        }
        changes
    }

    fn outputs(&self) -> Result<Vec<(&Path, Format)>> {
        let mut outputs: Vec<(&Path, Format)> = Vec::new();
        for path in &self.output {
            outputs.push((path, format(path)?));
        }
        if let Some(path) = &self.csv {
            outputs.push((path, Comparison::to_csv));
        }
        Ok(outputs)
    }
}

/// `show` gets the comparison before its files are written, so that a full disk loses nothing. `known` is as for
/// [`registry`].
pub fn compare(
    monitor: &dyn Monitor,
    known: Option<&Registry>,
    scenario: &Path,
    arguments: &Arguments,
    show: impl FnOnce(&Comparison) -> Result<()>,
) -> Result<Comparison> {
    let settings: CompareSettings = arguments.group()?;
    let reports: Reports = arguments.group()?;
    let scenario = Scenario::new(scenario, arguments)?;
    let plan = scenario.plan(settings.changes(&scenario))?;
    let outputs = settings.outputs()?;
    let job = scenario.job(monitor);
    let registry = registry(&job, known, arguments)?;
    let estimator_files = esikit_simulate::estimator_files(&plan, &registry);
    let check_output = |path: &Path| {
        scenario.check_output(&plan, path)?;
        esikit_io::check_output(path, &Vec::from_iter(&estimator_files))
    };
    outputs.iter().try_for_each(|(path, _)| check_output(path))?;
    reports.check(check_output)?;
    if let Some(Err(error)) = settings.results.as_ref().map(std::fs::create_dir_all) {
        refuse!(BadOutput, ("{}: the folder cannot be made: {error}", setting("results")), "Name another");
    }

    let keep = |condition: usize, label: &str, estimate: &Estimate| {
        let Some(folder) = &settings.results else { return Ok(()) };
        let path =
            folder.join(format!("{condition}-{}.h5", String::from_iter(label.chars().map(in_file_name))));
        check_output(&path)?;
        esikit_io::write_result(&Job::new(1, &()), &path, estimate, &Settings::default())
    };
    let comparison =
        esikit_simulate::compare(&job, &plan, &registry, &|path| scenario.read_head(path), &keep)?;
    for row in comparison.conditions.iter().flat_map(|condition| &condition.rows) {
        if let Some(warning) = row.warnings.first() {
            job.warn(message!(Estimator, ("{}: {warning}", row.label)));
        }
    }

    show(&comparison)?;
    for (path, format) in outputs {
        let failed = |error| Error::Failed(message!(Unwritable, about = path.display(), "{error}"));
        esikit_io::write_whole(path, |temporary| {
            std::fs::write(temporary, format(&comparison)).map_err(failed)
        })?;
    }
    reports.write_comparison(&comparison)?;
    Ok(comparison)
}

/// Escaped as in a URL, so that no two labels share a file.
fn in_file_name(letter: char) -> String {
    match letter {
        ' ' => "+".into(),
        _ if letter.is_alphanumeric() || "-_.".contains(letter) => letter.into(),
        _ => format!("%{:02X}", u32::from(letter)),
    }
}
