//! A channel of a recording.

use crate::channels::bare_name;
use crate::unit::Unit;

/// What a channel measures.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ChannelKind {
    Eeg,
    Meg,
    Eog,
    Ecg,
    Emg,
    Respiration,
    Trigger,
    /// Anything else, in its file's words.
    Other(String),
}

/// How the names of other signals than EEG start.
const PREFIXES: [(&str, ChannelKind); 16] = [
    ("eog", ChannelKind::Eog),
    ("heog", ChannelKind::Eog),
    ("veog", ChannelKind::Eog),
    ("leog", ChannelKind::Eog),
    ("reog", ChannelKind::Eog),
    ("ecg", ChannelKind::Ecg),
    ("ekg", ChannelKind::Ecg),
    ("emg", ChannelKind::Emg),
    ("meg", ChannelKind::Meg),
    ("resp", ChannelKind::Respiration),
    ("sti", ChannelKind::Trigger),
    ("status", ChannelKind::Trigger),
    ("trig", ChannelKind::Trigger),
    ("trg", ChannelKind::Trigger),
    ("marker", ChannelKind::Trigger),
    ("event", ChannelKind::Trigger),
];

impl ChannelKind {
    /// EEG, unless the channel's name says that it is something else.
    pub fn of_name(name: &str) -> Self {
        let name = bare_name(name);
        PREFIXES.into_iter().find(|(prefix, _)| name.starts_with(prefix)).map_or(Self::Eeg, |(_, kind)| kind)
    }

    /// The reverse of [`label`](Self::label).
    pub fn of_label(label: &str) -> Self {
        let known = [Self::Eeg, Self::Meg, Self::Eog, Self::Ecg, Self::Emg, Self::Respiration, Self::Trigger];
        known.into_iter().find(|kind| kind.label() == label).unwrap_or_else(|| Self::Other(label.into()))
    }

    /// Whether it holds events' codes, in our word or in a toolbox's.
    pub fn is_trigger(&self) -> bool {
        ["trigger", "trig", "stim"].iter().any(|label| label.eq_ignore_ascii_case(self.label()))
    }

    /// As files and messages have it.
    pub fn label(&self) -> &str {
        match self {
            Self::Eeg => "EEG",
            Self::Meg => "MEG",
            Self::Eog => "EOG",
            Self::Ecg => "ECG",
            Self::Emg => "EMG",
            Self::Respiration => "respiration",
            Self::Trigger => "trigger",
            Self::Other(label) => label,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    pub name: String,
    pub kind: ChannelKind,
    /// Of its samples. Covariances are in the product of their two channels' units.
    pub unit: Unit,
    /// In metres, in the recording's frame.
    pub place: Option<[f64; 3]>,
    /// Whether the recording marks it as bad.
    pub bad: bool,
}

impl Channel {
    /// A good channel in volts, of the kind that its name shows.
    pub fn named(name: impl Into<String>) -> Self {
        let name = name.into();
        Self { kind: ChannelKind::of_name(&name), name, unit: Unit::Volt, place: None, bad: false }
    }

    /// Takes the kind that a file states. Files call every channel EEG by default, so that overrules no name.
    pub fn mark_as(&mut self, label: &str) {
        let kind = ChannelKind::of_label(label);
        if kind != ChannelKind::Eeg {
            self.kind = kind;
        }
    }

    pub fn is_eeg(&self) -> bool {
        self.kind == ChannelKind::Eeg
    }
}

/// Its name, so that channels can be matched and listed as names are.
impl AsRef<str> for Channel {
    fn as_ref(&self) -> &str {
        &self.name
    }
}

#[cfg(test)]
mod tests {
    use super::ChannelKind::*;
    use super::*;

    #[test]
    fn other_signals_are_known_by_name() {
        let names = ["VEOG", "EEG EKG1-REF", "STI 014", "MEG 0113", "EEG 001", "E12"];
        assert_eq!(names.map(ChannelKind::of_name), [Eog, Ecg, Trigger, Meg, Eeg, Eeg]);
    }

    #[test]
    fn a_stated_kind_wins_unless_it_is_eeg() {
        let marked = |name: &str, label: &str| {
            let mut channel = Channel::named(name);
            channel.mark_as(label);
            channel.kind
        };
        assert_eq!(marked("Fp1", "EOG"), Eog);
        assert_eq!(marked("VEOG", "EEG"), Eog);
        assert_eq!(marked("Fp1", "in mmHg"), Other("in mmHg".into()));
    }
}
