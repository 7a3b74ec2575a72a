//! The `esikit` program: it parses flags, calls `esikit_api`, and prints.

mod arguments;
mod commands;
mod scaffold;
mod terminal;
mod worker;

use clap::{Parser, Subcommand};
use esikit_model::{Error, Result, catching};
use std::process::ExitCode;
use terminal::Terminal;

/// EEG source imaging: where in the brain the activity is, and what its time course is.
#[derive(Parser)]
#[command(
    version,
    after_help = "Start with `esikit demo`. Exit status: 0 done, 2 bad arguments or input, 1 anything else."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Show only warnings and errors
    #[arg(short, long, global = true, help_heading = "Messages")]
    quiet: bool,
    /// Show the plugins' debugging messages too
    #[arg(short, long, global = true, help_heading = "Messages")]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Map a recording, on a head or on the template
    Solve(commands::solve::Arguments),
    /// Solve each row of a table: a cohort, or its shard
    Batch(commands::batch::Arguments),
    /// List the estimators, or show one with its options
    Methods(commands::methods::Arguments),
    /// Simulate a dipole and find it again, with no file
    Demo(commands::demo::Arguments),
    /// Draw a result or a comparison, as an interactive page or a figure
    Report(commands::report::Arguments),
    /// Map what a linear estimator can resolve: its peak error and its spread
    Resolution(commands::resolution::Arguments),
    /// Say what a head, a recording, a result or a file of electrodes holds
    Info(commands::info::Arguments),
    /// Write a head or a recording in esikit's format, or a result in another tool's
    Convert(commands::convert::Arguments),
    /// Make a head: the template, a subject's own, or a sphere
    #[command(subcommand)]
    Head(commands::head::Arguments),
    /// Write a scenario's recording, with its head and its truth
    Simulate(commands::simulate::Arguments),
    /// Score estimators over a scenario's trials, beside chance
    Compare(commands::compare::Arguments),
    /// Start a plugin of your own, or check one
    #[command(subcommand)]
    Plugin(commands::plugin::Arguments),
    /// Print the credits and the licence of the template head
    Credits,
}

fn run(command: Command, terminal: &Terminal) -> Result<()> {
    match command {
        Command::Solve(arguments) => commands::solve::run(&arguments, terminal),
        Command::Batch(arguments) => commands::batch::run(&arguments, terminal),
        Command::Methods(arguments) => commands::methods::run(&arguments, terminal),
        Command::Demo(arguments) => commands::demo::run(&arguments, terminal),
        Command::Report(arguments) => commands::report::run(&arguments, terminal),
        Command::Resolution(arguments) => commands::resolution::run(&arguments, terminal),
        Command::Info(arguments) => commands::info::run(&arguments, terminal),
        Command::Convert(arguments) => commands::convert::run(&arguments, terminal),
        Command::Head(arguments) => commands::head::run(&arguments, terminal),
        Command::Simulate(arguments) => commands::simulate::run(&arguments, terminal),
        Command::Compare(arguments) => commands::compare::run(&arguments, terminal),
        Command::Plugin(arguments) => commands::plugin::run(&arguments, terminal),
        Command::Credits if esikit_api::HAS_TEMPLATE => terminal.print(esikit_api::TEMPLATE_NOTICE),
        Command::Credits => terminal.print("This esikit was built without the template head."),
    }
}

fn main() -> ExitCode {
    if let Some(status) = worker::serve() {
        return status;
    }
    let arguments = Arguments::parse();
    esikit_model::record_places();
    let terminal = Terminal::new(arguments.quiet, arguments.verbose);
    esikit_os::catch_interrupts();
    let Err(error) = catching(|| run(arguments.command, &terminal)) else { return ExitCode::SUCCESS };
    terminal.error(&error);
    ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
}
