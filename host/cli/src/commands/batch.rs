//! `esikit batch`: `esikit solve` for each row of a table.

use crate::arguments::{FlagList, Flags, job_flags};
use crate::terminal::Terminal;
use esikit_model::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "The table's columns are recording, head, estimator and output, and any flag of \
                        `esikit solve` or option of an estimator. Paths start from the table's \
                        folder.\nExit status: 0 if no row failed, 1 if any did, 2 if the table was refused \
                        and nothing ran.")]
pub struct Arguments {
    /// A CSV or TSV file, with a row for each result
    table: PathBuf,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        job_flags(esikit_api::BATCH_SETTINGS)
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let summary = esikit_api::batch(terminal, None, &arguments.table, &arguments.flags.given, &|error| {
        terminal.error(error)
    })?;
    if arguments.json {
        terminal.print_json(&summary.json())?;
    } else {
        terminal.print(&summary.text())?;
    }
    summary.verdict()
}
