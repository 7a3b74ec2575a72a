//! `esikit report`: draws a result or a comparison.

use crate::arguments::{FlagList, Flags, job_flags};
use crate::terminal::Terminal;
use esikit_model::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// A result of `solve`, or the JSON of `compare`
    result: PathBuf,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        job_flags(esikit_api::REPORT_SETTINGS)
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    esikit_api::report(terminal, &arguments.result, &arguments.flags.given)
}
