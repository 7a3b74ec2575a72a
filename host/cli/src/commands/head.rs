//! `esikit head KIND`: a subcommand for each kind of head that the library makes.

use crate::arguments::{flag, given};
use crate::terminal::Terminal;
use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Command, FromArgMatches, Subcommand};
use esikit_api::{HEAD_KINDS, HeadKind};
use esikit_model::Result;

pub struct Arguments {
    kind: &'static str,
    given: esikit_api::Arguments,
}

fn flags(kind: &HeadKind) -> Vec<Arg> {
    kind.specs().iter().map(flag).collect()
}

impl FromArgMatches for Arguments {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        for kind in HEAD_KINDS {
            if let Some(matches) = matches.subcommand_matches(kind.name) {
                return Ok(Self { kind: kind.name, given: given(matches, &flags(kind)) });
            }
        }
        Err(clap::Error::new(ErrorKind::MissingSubcommand))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> std::result::Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

impl Subcommand for Arguments {
    fn augment_subcommands(command: Command) -> Command {
        command.subcommands(
            HEAD_KINDS.iter().map(|kind| Command::new(kind.name).about(kind.summary).args(flags(kind))),
        )
    }

    fn augment_subcommands_for_update(command: Command) -> Command {
        Self::augment_subcommands(command)
    }

    fn has_subcommand(name: &str) -> bool {
        HEAD_KINDS.iter().any(|kind| kind.name == name)
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let made = esikit_api::make_head(terminal, arguments.kind, None, &arguments.given)?;
    terminal.print(&format!(
        "Wrote {}: {} electrodes and {} sources, {}.",
        made.output.unwrap_or_default().display(),
        made.head.channels.len(),
        made.head.source_count(),
        made.description
    ))
}
