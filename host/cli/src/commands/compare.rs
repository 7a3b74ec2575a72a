//! `esikit compare`: scores estimators over a scenario's trials and conditions.

use super::scenario::ScenarioName;
use crate::arguments::{FlagList, Flags, job_flags, reading_flags};
use crate::terminal::Terminal;
use esikit_api::Comparison;
use esikit_model::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    scenario: ScenarioName,
    /// Print JSON, with each trial's values, in place of the table
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print CSV in place of the table, or write it to a file
    #[arg(long, value_name = "FILE")]
    csv: Option<Option<PathBuf>>,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        let mut flags = job_flags(esikit_api::COMPARE_SETTINGS);
        // Here it may also stand alone, to print.
        flags.retain(|flag| flag.get_id() != "csv");
        [flags, reading_flags()].concat()
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let Some(scenario) = arguments.scenario.unless_printed(terminal)? else { return Ok(()) };
    let mut given = arguments.flags.given.clone();
    if let Some(Some(file)) = &arguments.csv {
        given.push("csv", file);
    }
    let print = |comparison: &Comparison| match &arguments.csv {
        _ if arguments.json => terminal.print_json(&esikit_api::comparison_json(comparison)),
        Some(None) => terminal.print(comparison.to_csv().trim_end()),
        _ => terminal.print(comparison.to_string().trim_end()),
    };
    esikit_api::compare(terminal, None, scenario, &given, print)?;
    Ok(())
}
