//! Flags, derived from the settings that the library declares.

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, value_parser};
use esikit_api::{self as api, Arguments};
use esikit_model::Settings;
use esikit_model::settings::{Group, Kind, ReadingSettings, SettingSpec};
use std::ffi::OsString;
use std::marker::PhantomData;

pub fn flag(spec: &SettingSpec) -> Arg {
    let long: &'static str = spec.name.replace('_', "-").leak();
    let adds_up = spec.repeats || spec.kind == Kind::List;
    let flag = Arg::new(spec.name)
        .long(long)
        .short(spec.flag.short)
        .visible_aliases(spec.flag.alias)
        .required(spec.flag.required)
        .help(spec.help)
        .value_parser(value_parser!(OsString))
        .action(if adds_up { ArgAction::Append } else { ArgAction::Set });
    match spec.kind {
        Kind::Switch => flag.num_args(0).default_missing_value("true"),
        // A time may be negative.
        kind => flag
            .value_name(spec.form)
            .allow_hyphen_values(kind == Kind::Interval)
            .allow_negative_numbers(true),
    }
}

/// The text of each of `flags` that was given.
pub fn given(matches: &ArgMatches, flags: &[Arg]) -> Arguments {
    let mut arguments = Arguments::default();
    for name in flags.iter().map(|flag| flag.get_id().as_str()) {
        for text in matches.get_many::<OsString>(name).into_iter().flatten() {
            arguments.push(name, text);
        }
    }
    arguments
}

/// The flags of a job's own settings.
pub fn job_flags(specs: api::Specs) -> Vec<Arg> {
    specs.iter().copied().flatten().map(flag).collect()
}

/// Each of these may be repeated, so that a script can overrule its own.
fn under(heading: &'static str, specs: impl IntoIterator<Item = &'static SettingSpec>) -> Vec<Arg> {
    specs.into_iter().map(|spec| flag(spec).help_heading(heading).action(ArgAction::Append)).collect()
}

pub fn run_flags() -> Vec<Arg> {
    under("The run", Settings::of_run())
}

pub fn reading_flags() -> Vec<Arg> {
    under("What a file does not say", ReadingSettings::SPECS)
}

/// Names the flags that a subcommand takes from the library.
pub trait FlagList {
    fn flags() -> Vec<Arg>;
}

/// Those of `L`'s flags that were given.
pub struct Flags<L> {
    pub given: Arguments,
    list: PhantomData<L>,
}

impl<L: FlagList> FromArgMatches for Flags<L> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self { given: given(matches, &L::flags()), list: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

impl<L: FlagList> Args for Flags<L> {
    fn augment_args(command: Command) -> Command {
        command.args(L::flags())
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}
