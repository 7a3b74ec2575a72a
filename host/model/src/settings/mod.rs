//! What a user can set for a run. To add a setting, add a field to its group: every front end lists them from here.

mod declare;
mod execution;
mod fit;
mod output;
pub mod parse;
mod reading;
mod signal;

pub use declare::{Field, Flag, Group, Kind, More, Parser, SettingSpec};
pub use execution::ExecutionSettings;
pub use fit::{FitSettings, Orientation, Shrinkage, Tra, Trials, is_auto};
pub use output::{Format, OutputSettings, Part, Precision};
pub use parse::Interval;
pub use reading::{CovarianceUse, ReadingSettings};
pub use signal::{Reject, SignalSettings};

use crate::error::Result;
use crate::refuse;
use crate::wording::suggestion;

/// Every group of settings, and the estimator's options.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub reading: ReadingSettings,
    pub signal: SignalSettings,
    pub fit: FitSettings,
    pub output: OutputSettings,
    pub execution: ExecutionSettings,
    /// Keys and values as typed. Of two with one key, the later counts.
    pub options: Vec<(String, String)>,
    /// The number of the first source in `options`: 0, or 1 for MATLAB.
    pub first_source: usize,
}

impl Settings {
    /// All but those of reading, which front ends list apart.
    pub fn of_run() -> impl Iterator<Item = &'static SettingSpec> + Clone {
        [SignalSettings::SPECS, FitSettings::SPECS, OutputSettings::SPECS, ExecutionSettings::SPECS]
            .into_iter()
            .flatten()
    }

    pub fn all() -> impl Iterator<Item = &'static SettingSpec> + Clone {
        Self::of_run().chain(ReadingSettings::SPECS)
    }

    /// Sets a setting of any group from text.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let known = self.reading.set(name, text)?
            || self.signal.set(name, text)?
            || self.fit.set(name, text)?
            || self.output.set(name, text)?
            || self.execution.set(name, text)?;
        if !known {
            refuse!(
                BadSetting,
                "there is no setting {name:?}",
                ("{}", suggestion(name, Self::all().map(|setting| setting.name)))
            );
        }
        Ok(())
    }

    /// Sets an option of the estimator. It is checked when the estimator is known.
    pub fn set_option(&mut self, key: &str, text: &str) {
        self.options.retain(|(earlier, _)| earlier != key.trim());
        self.options.push((key.trim().into(), text.into()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::Code;
    use std::collections::BTreeSet;

    #[test]
    fn no_two_groups_share_a_name() {
        let names = BTreeSet::from_iter(Settings::all().map(|spec| spec.name));
        assert_eq!(names.len(), Settings::all().count());
    }

    #[test]
    fn a_list_of_names_adds_up_and_a_single_value_is_replaced() {
        let mut settings = Settings::default();
        for (name, text) in [("bads", "A, B"), ("bads", "C"), ("rank", "5"), ("rank", "7.0")] {
            settings.set(name, text).unwrap();
        }
        assert_eq!(settings.fit.bads, ["A", "B", "C"]);
        assert_eq!(settings.fit.rank, Some(7));
    }

    #[test]
    fn a_refusal_names_the_setting_and_changes_nothing() {
        let parsed =
            Settings::all().filter(|spec| matches!(spec.kind, Kind::Switch | Kind::Number | Kind::Interval));
        for spec in parsed {
            let mut settings = Settings::default();
            let error = settings.set(spec.name, "nonsense").unwrap_err();
            assert_eq!(error.code(), Code::BadSetting);
            assert!(
                error.to_string().starts_with(&format!("--{}: ", spec.name.replace('_', "-"))),
                "{error}"
            );
            assert_eq!(settings, Settings::default());
        }
    }
}
