//! The scenario that `simulate` and `compare` name, and the flags that only print.

use crate::terminal::Terminal;
use esikit_model::Result;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct ScenarioName {
    /// A TOML file, or the name of a built-in scenario
    #[arg(required_unless_present = "list")]
    scenario: Option<PathBuf>,
    /// List the built-in scenarios
    #[arg(long, conflicts_with = "scenario")]
    list: bool,
    /// Print the scenario's text, to copy and edit, and run nothing
    #[arg(long, visible_alias = "show", requires = "scenario")]
    print: bool,
}

impl ScenarioName {
    /// The scenario to run. None if there was only something to print, which is then printed.
    pub fn unless_printed(&self, terminal: &Terminal) -> Result<Option<&Path>> {
        let Some(scenario) = &self.scenario else {
            for (name, summary) in esikit_api::built_in_scenarios()? {
                terminal.print(&format!("{name:18} {summary}"))?;
            }
            return Ok(None);
        };
        if self.print {
            terminal.print(esikit_api::scenario_text(scenario)?.replace('\t', "    ").trim_end())?;
            return Ok(None);
        }
        Ok(Some(scenario))
    }
}
