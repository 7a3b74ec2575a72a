//! `esikit convert`: writes any head or recording in esikit's format, or a result in another tool's.

use crate::arguments::{FlagList, Flags, job_flags, reading_flags};
use crate::terminal::Terminal;
use esikit_model::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A head, a recording, electrodes or a result
    file: PathBuf,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        [job_flags(esikit_api::CONVERT_SETTINGS), reading_flags()].concat()
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let output = esikit_api::convert(terminal, &arguments.file, &arguments.flags.given)?;
    terminal.print(&format!("Wrote {}.", output.display()))
}
