//! `esikit demo`: simulates a dipole and finds it again.

use crate::arguments::{FlagList, Flags, job_flags, run_flags};
use crate::terminal::Terminal;
use esikit_api::{Demo, millimetres};
use esikit_model::Result;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        [job_flags(esikit_api::DEMO_SETTINGS), run_flags()].concat()
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let Demo { estimate, head, truth, source, found, error } =
        esikit_api::demo(terminal, &arguments.flags.given)?;
    terminal.print(&format!(
        "One dipole at 10 dB in {head}, with {} electrodes and {} sources.\ntrue   {}\nfound  {}, {}, by {}\n\
         error  {:.1} mm, in {:.2} s\nspace  {}",
        estimate.channels.len(),
        estimate.geometry.source_count(),
        millimetres(truth),
        millimetres(found),
        estimate.geometry.region_name(source).unwrap_or("in no region"),
        estimate.record.estimator,
        error * 1e3,
        terminal.elapsed(),
        estimate.geometry.space_and_axes_text()
    ))
}
