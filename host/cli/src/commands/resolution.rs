//! `esikit resolution`: what a result's kernel can resolve on a head.

use crate::arguments::{FlagList, Flags, job_flags, reading_flags};
use crate::terminal::Terminal;
use esikit_model::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A result of a linear estimator, with its kernel
    result: PathBuf,
    /// Print the summary as JSON, with every region
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        [job_flags(esikit_api::RESOLUTION_SETTINGS), reading_flags()].concat()
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let resolved = esikit_api::resolution_of_file(terminal, &arguments.result, &arguments.flags.given)?;
    if arguments.json {
        return terminal.print_json(&resolved.json());
    }
    let output = resolved.output.clone().unwrap_or_default();
    terminal.print(&format!(
        "{}\nwrote      {} in {:.2} s",
        resolved.text(),
        output.display(),
        terminal.elapsed()
    ))
}
