//! `esikit solve`: a recording and a head in, a result out.

use crate::arguments::{FlagList, Flags, job_flags, reading_flags, run_flags};
use crate::terminal::Terminal;
use esikit_model::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The EEG, or its covariance
    recording: PathBuf,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        [job_flags(esikit_api::SOLVE_SETTINGS), run_flags(), reading_flags()].concat()
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let solved = esikit_api::solve_file(terminal, &arguments.recording, &arguments.flags.given)?;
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
