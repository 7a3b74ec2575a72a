//! Text that names settings, which each front end spells in its own way.
//!
//! Write a setting into a message with [`setting`]: `format!("Widen {}", setting("window"))`. It passes through
//! `format!` between Unicode noncharacters, which are reserved for a program's own use, and [`Text`] takes it out
//! again. So a file that happens to be called `--window` is never taken for a setting.

use serde::{Deserialize, Serialize};
use std::fmt;

const SETTING_STARTS: char = '\u{fdd0}';
const OPTION_STARTS: char = '\u{fdd1}';
const VALUE_STARTS: char = '\u{fdd2}';
const ENDS: char = '\u{fdd3}';

/// How a front end writes a setting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spelling {
    /// `--covariance oas`
    #[default]
    CommandLine,
    /// `"covariance" = "oas"`, as `esi_settings_set` takes it.
    C,
    /// `covariance="oas"`
    Python,
    /// `'covariance', 'oas'`
    Matlab,
}

/// A setting, or an option of an estimator, as a message names it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mention {
    name: String,
    value: Option<String>,
    is_option: bool,
}

/// The setting `name`, for a message. An input such as the head or the noise is named in the same way.
pub fn setting(name: &str) -> Mention {
    Mention { name: name.into(), value: None, is_option: false }
}

/// The estimator's option `key`, for a message.
pub fn option(key: &str) -> Mention {
    Mention { is_option: true, ..setting(key) }
}

impl Mention {
    /// With a value, as the command line takes it.
    pub fn set_to(self, value: impl fmt::Display) -> Self {
        Self { value: Some(value.to_string()), ..self }
    }

    fn spelled(&self, spelling: Spelling) -> String {
        let name = &self.name;
        let flag = name.replace('_', "-");
        let Some(value) = &self.value else {
            return match spelling {
                Spelling::CommandLine if self.is_option => format!("-p {name}"),
                Spelling::CommandLine => format!("--{flag}"),
                Spelling::C => format!("\"{name}\""),
                Spelling::Python => format!("{name}="),
                Spelling::Matlab => format!("'{name}'"),
            };
        };
        let is_number = value.parse::<f64>().is_ok_and(f64::is_finite);
        match spelling {
            Spelling::CommandLine if self.is_option => format!("-p {name}={value}"),
            Spelling::CommandLine => format!("--{flag} {value}"),
            Spelling::C => format!("\"{name}\" = {value:?}"),
            Spelling::Python if is_number => format!("{name}={value}"),
            Spelling::Python => format!("{name}={value:?}"),
            Spelling::Matlab if is_number => format!("'{name}', {value}"),
            Spelling::Matlab => format!("'{name}', '{}'", value.replace('\'', "''")),
        }
    }
}

/// The marked form, which only [`Text`] reads.
impl fmt::Display for Mention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let start = if self.is_option { OPTION_STARTS } else { SETTING_STARTS };
        match &self.value {
            Some(value) => write!(f, "{start}{}{VALUE_STARTS}{value}{ENDS}", self.name),
            None => write!(f, "{start}{}{ENDS}", self.name),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Piece {
    Words(String),
    Mention(Mention),
}

/// Words, with the settings among them kept apart.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Text(Vec<Piece>);

impl Text {
    /// Takes the mentions out of what `format!` made.
    pub fn new(marked: impl fmt::Display) -> Self {
        let marked = marked.to_string();
        let mut pieces = Vec::new();
        let mut rest = marked.as_str();
        while let Some((words, after)) = rest.split_once([SETTING_STARTS, OPTION_STARTS])
            && let Some((inside, after)) = after.split_once(ENDS)
        {
            let is_option = rest[words.len()..].starts_with(OPTION_STARTS);
            let mention = match inside.split_once(VALUE_STARTS) {
                Some((name, value)) => setting(name).set_to(value),
                None => setting(inside),
            };
            pieces.push(Piece::Words(words.into()));
            pieces.push(Piece::Mention(Mention { is_option, ..mention }));
            rest = after;
        }
        if !rest.is_empty() {
            pieces.push(Piece::Words(rest.into()));
        }
        Self(pieces)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The names of the settings and options in it.
    pub fn settings(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Words(_) => None,
            Piece::Mention(mention) => Some(mention.name.as_str()),
        })
    }

    pub fn spelled(&self, spelling: Spelling) -> String {
        self.written(|mention| mention.spelled(spelling))
    }

    /// For `format!` to put into another text.
    pub(crate) fn marked(&self) -> String {
        self.written(Mention::to_string)
    }

    fn written(&self, write: impl Fn(&Mention) -> String) -> String {
        let piece = |piece: &Piece| match piece {
            Piece::Words(words) => words.clone(),
            Piece::Mention(mention) => write(mention),
        };
        self.0.iter().map(piece).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_end_has_its_own_spelling() {
        let text = Text::new(format!(
            "Widen {}, or give {}, {} or {}",
            setting("hang_timeout"),
            setting("covariance").set_to("oas"),
            setting("rank").set_to(5),
            option("eigenspace").set_to("off")
        ));
        let expected = [
            (
                Spelling::CommandLine,
                "Widen --hang-timeout, or give --covariance oas, --rank 5 or -p eigenspace=off",
            ),
            (
                Spelling::Python,
                r#"Widen hang_timeout=, or give covariance="oas", rank=5 or eigenspace="off""#,
            ),
            (
                Spelling::Matlab,
                "Widen 'hang_timeout', or give 'covariance', 'oas', 'rank', 5 or 'eigenspace', 'off'",
            ),
        ];
        for (spelling, expected) in expected {
            assert_eq!(text.spelled(spelling), expected);
        }
        assert_eq!(Vec::from_iter(text.settings()), ["hang_timeout", "covariance", "rank", "eigenspace"]);
        assert_eq!(Text::new(text.marked()), text);
    }

    #[test]
    fn a_users_text_is_never_respelled() {
        let text = Text::new(format!("--window.edf: widen {}", setting("window")));
        assert_eq!(text.spelled(Spelling::Python), "--window.edf: widen window=");
    }
}
