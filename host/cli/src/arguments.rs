//! Flags that several subcommands share. Those of a run come from the core's own table.

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use esikit_model::settings::{Group, Kind, ReadingSettings, SettingSpec};
use esikit_model::{Job, Result, Settings, refuse};
use esikit_runtime::Registry;
use std::path::PathBuf;

#[derive(Args)]
pub struct PluginFlags {
    /// Load a plugin, whose estimators win over others of their names; may be repeated
    #[arg(long = "plugin", value_name = "LIBRARY")]
    pub plugins: Vec<PathBuf>,
}

impl PluginFlags {
    pub fn registry(&self, job: &Job) -> Result<Registry> {
        esikit_bundled::registry(job, &self.plugins)
    }
}

/// Adds a flag for each row of `table`, under `heading`.
pub fn table_flags(
    command: Command,
    table: impl IntoIterator<Item = &'static SettingSpec>,
    heading: &'static str,
) -> Command {
    command.args(table.into_iter().map(|spec| {
        let long: &'static str = spec.name.replace('_', "-").leak();
        let flag = Arg::new(spec.name).long(long).help(spec.help).help_heading(heading);
        match spec.kind {
            Kind::Switch => flag.num_args(0).default_missing_value("true").action(ArgAction::Append),
            // A time may be negative.
            kind => flag
                .value_name(spec.form)
                .allow_hyphen_values(kind == Kind::Interval)
                .allow_negative_numbers(true)
                .action(ArgAction::Append),
        }
    }))
}

/// The name and text of each flag of `table` that was given.
pub fn given_flags(
    matches: &ArgMatches,
    table: impl IntoIterator<Item = &'static SettingSpec>,
) -> Vec<(&'static str, String)> {
    let given = |spec: &'static SettingSpec| {
        matches.get_many::<String>(spec.name).into_iter().flatten().map(|text| (spec.name, text.clone()))
    };
    table.into_iter().flat_map(given).collect()
}

/// Defines a group of flags that holds the `(name, text)` of those of a table that were given.
macro_rules! flag_group {
    ($name:ident, $table:expr, $heading:expr) => {
        pub struct $name(pub Vec<(&'static str, String)>);

        impl FromArgMatches for $name {
            fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
                Ok(Self(given_flags(matches, $table)))
            }

            fn update_from_arg_matches(
                &mut self,
                matches: &ArgMatches,
            ) -> std::result::Result<(), clap::Error> {
                self.0.extend(given_flags(matches, $table));
                Ok(())
            }
        }

        impl Args for $name {
            fn augment_args(command: Command) -> Command {
                table_flags(command, $table, $heading)
            }

            fn augment_args_for_update(command: Command) -> Command {
                Self::augment_args(command)
            }
        }
    };
}

flag_group!(SettingFlags, Settings::of_run(), "The run");

impl SettingFlags {
    /// With the estimator's options, each typed as KEY=VALUE.
    pub fn settings(&self, options: &[String]) -> Result<Settings> {
        let mut settings = Settings::default();
        self.0.iter().try_for_each(|(name, text)| settings.set(name, text))?;
        for option in options {
            let Some((key, text)) = option.split_once('=') else {
                refuse!(
                    BadSetting,
                    "-p {option:?} has no equals sign",
                    "Write -p KEY=VALUE, like -p reg=0.05"
                );
            };
            settings.set_option(key, text);
        }
        Ok(settings)
    }
}

flag_group!(ReadFlags, ReadingSettings::SPECS, "What a file does not say");

impl ReadFlags {
    pub fn options(&self) -> Result<ReadingSettings> {
        let mut options = ReadingSettings::default();
        self.0.iter().try_for_each(|(name, text)| options.set(name, text).map(drop))?;
        Ok(options)
    }
}
