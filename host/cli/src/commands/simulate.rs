//! `esikit simulate`: writes a scenario's recording with its head and its truth.

use super::scenario::ScenarioName;
use crate::arguments::{FlagList, Flags, job_flags, reading_flags};
use crate::terminal::Terminal;
use esikit_model::Result;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    scenario: ScenarioName,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        [job_flags(esikit_api::SIMULATE_SETTINGS), reading_flags()].concat()
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let Some(scenario) = arguments.scenario.unless_printed(terminal)? else { return Ok(()) };
    let simulation = esikit_api::simulate_to_file(terminal, scenario, &arguments.flags.given)?;
    terminal.print(&format!(
        "Wrote {}: a recording of {} channels, its head of {} sources, and the truth.",
        simulation.output.unwrap_or_default().display(),
        simulation.head.channels.len(),
        simulation.head.source_count()
    ))?;
    for position in simulation.positions {
        terminal.print(&format!("source at {}", esikit_api::millimetres(position)))?;
    }
    Ok(())
}
