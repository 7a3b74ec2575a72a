//! `esikit solve`: a recording and a head in, a result out.

use crate::arguments::{FlagList, Flags, job_flags, reading_flags, run_flags};
use crate::terminal::Terminal;
use esikit_model::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The EEG, or its covariance
    recording: PathBuf,
    /// Further runs of the same subject, which are pooled with it
    runs: Vec<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        // The library warns of a value that is overruled.
        let own = job_flags(esikit_api::SOLVE_SETTINGS)
            .into_iter()
            .map(|flag| flag.action(clap::ArgAction::Append));
        own.chain(run_flags()).chain(reading_flags()).collect()
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let solved =
        esikit_api::solve_file(terminal, &arguments.recording, &arguments.runs, &arguments.flags.given)?;
    if arguments.json {
        return terminal.print_json(&solved.json());
    }
    terminal.print(&format!(
        "{}\nwrote      {} in {:.2} s",
        solved.text(),
        solved.output.display(),
        terminal.elapsed()
    ))
}
