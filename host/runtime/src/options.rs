//! An estimator's options: as declared, and as given.

use esikit_model::settings::parse::number;
use esikit_model::wording::suggestion;
use esikit_model::{Result, Settings, limits, option, refuse};
use serde::{Deserialize, Serialize};
use serde_json::json;

/// The names that no option may take. It never grows, or a new flag would turn released plugins away; an option
/// that shares a newer flag's name is given through `-p` or `options`.
const RESERVED: &str = "average bads band baseline contrast covariance epoch event frame head isolate json \
                        method noise options orientation output plugin precision rank recording report save \
                        seed threads uncertainty window";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum OptionKind {
    Number,
    Integer,
    Choice,
    Sources,
    Text,
    File,
    Secret,
}

/// An option as its plugin declared it.
#[derive(Clone, Debug, Serialize)]
pub struct OptionSpec {
    pub key: String,
    #[serde(rename = "type")]
    pub kind: OptionKind,
    /// As a user would type it. `None` if the option is required.
    pub default: Option<String>,
    /// Words that it takes besides values of its kind.
    #[serde(rename = "choices")]
    pub words: Vec<String>,
    pub minimum: Option<f64>,
    pub maximum: Option<f64>,
    pub unit: Option<String>,
    pub help: String,
    /// For a secret: the environment variable that can hold it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum OptionValue {
    Number(f64),
    Integer(i64),
    Text(String),
    /// From 0.
    Sources(Vec<i64>),
    /// An absolute path.
    File(String),
    Secret(Secret),
}

/// Text that is never shown.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Secret(pub(crate) String);

impl Secret {
    /// What stands for one.
    pub const MASK: &str = "(secret)";
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(Self::MASK)
    }
}

impl OptionValue {
    pub fn to_json(&self) -> serde_json::Value {
        match self {
            Self::Number(number) => json!(number),
            Self::Integer(integer) => json!(integer),
            Self::Text(text) | Self::File(text) => json!(text),
            Self::Sources(sources) => json!(sources),
            Self::Secret(_) => json!(Secret::MASK),
        }
    }

    /// What `esi_value.text` holds.
    pub(crate) fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::File(text) | Self::Secret(Secret(text)) => Some(text),
            _ => None,
        }
    }
}

impl OptionSpec {
    /// What it takes, in words: "a number from 0 to 1", say.
    pub fn takes(&self) -> String {
        let show = |end: f64| {
            if end != 0.0 && !(1e-4..1e7).contains(&end.abs()) { format!("{end:e}") } else { end.to_string() }
        };
        let range = match (self.minimum.map(show), self.maximum.map(show)) {
            (Some(least), Some(most)) => format!(" from {least} to {most}"),
            (Some(least), None) => format!(" of at least {least}"),
            (None, Some(most)) => format!(" of at most {most}"),
            (None, None) => String::new(),
        };
        let own = match self.kind {
            OptionKind::Number => Some(format!("a number{range}")),
            OptionKind::Integer => Some(format!("a whole number{range}")),
            OptionKind::Sources => Some("a list of sources".into()),
            OptionKind::Text => Some("text".into()),
            OptionKind::File => Some("a file".into()),
            OptionKind::Secret => {
                self.variable.as_ref().map(|variable| format!("a secret, which {variable} can hold"))
            }
            OptionKind::Choice => None,
        };
        let unit = self.unit.as_ref().map(|unit| format!(", in {unit}")).unwrap_or_default();
        self.words.iter().cloned().chain(own).collect::<Vec<_>>().join(" | ") + &unit
    }

    /// Whether it is among those that an estimator is opened with.
    pub(crate) fn opens(&self) -> bool {
        matches!(self.kind, OptionKind::File | OptionKind::Secret)
    }

    /// The one of its words that `text` is.
    pub fn word(&self, text: &str) -> Option<&String> {
        self.words.iter().find(|word| word.eq_ignore_ascii_case(text.trim()))
    }

    /// Refuses a declaration that users could not use.
    pub(crate) fn check(&self) -> Result<()> {
        let key = &self.key;
        if !is_name(key, "_") {
            refuse!(BadPlugin, "its option {key:?} is not named with lower-case letters, digits and _");
        }
        if RESERVED.split_whitespace().any(|name| name == key) {
            refuse!(BadPlugin, "its option {key:?} takes the name of a flag of esikit solve");
        }
        if self.kind == OptionKind::Choice && self.words.is_empty() {
            refuse!(BadPlugin, "its option {key:?} is a choice with no words");
        }
        if self.minimum.zip(self.maximum).is_some_and(|(least, most)| least > most) {
            refuse!(BadPlugin, "its option {key:?} has an empty range");
        }
        match self.default.as_ref().map(|default| self.parse(default, 0, limits::SOURCES)) {
            Some(Err(error)) => refuse!(BadPlugin, "the default of its option {key:?} is not valid: {error}"),
            _ => Ok(()),
        }
    }

    /// From `settings`, else the environment, else the default.
    pub(crate) fn value(&self, settings: &Settings, source_count: usize) -> Result<OptionValue> {
        let given = settings.options.iter().rfind(|(key, _)| *key == self.key).map(|(_, text)| text.clone());
        let inherited = || std::env::var(self.variable.as_ref()?).ok().filter(|text| !text.trim().is_empty());
        match (given.or_else(inherited), &self.default) {
            (Some(text), _) => self.parse(&text, settings.first_source, source_count),
            (None, Some(default)) => self.parse(default, 0, source_count),
            (None, None) => refuse!(
                MissingSetting,
                ("the option {} is required", self.key),
                ("Give {}, with {}. {}", option(&self.key).set_to("VALUE"), self.takes(), self.help)
            ),
        }
    }

    /// `first` is the number of the first of the head's `source_count` sources.
    pub fn parse(&self, text: &str, first: usize, source_count: usize) -> Result<OptionValue> {
        let key = &self.key;
        let typed = text.trim();
        if let Some(word) = self.word(typed) {
            return Ok(OptionValue::Text(word.clone()));
        }
        let number = number(typed);
        match (self.kind, number) {
            (OptionKind::Text | OptionKind::File | OptionKind::Secret, _) if text.contains('\0') => {
                refuse!(BadSetting, "{key} holds a NUL character", "Remove it")
            }
            (OptionKind::Text, _) => Ok(OptionValue::Text(text.into())),
            // A key that is pasted, or read from a file, easily brings a line break with it.
            (OptionKind::Secret, _) => Ok(OptionValue::Secret(Secret(typed.into()))),
            (OptionKind::File, _) => {
                match std::path::absolute(text).map(|path| path.into_os_string().into_string()) {
                    Ok(Ok(path)) => Ok(OptionValue::File(path)),
                    _ => refuse!(
                        BadSetting,
                        "{key}={text:?} is empty, or its whole path is not UTF-8",
                        "Give the path of a file"
                    ),
                }
            }
            (OptionKind::Sources, _) => sources(typed, first, source_count).map_err(|error| error.about(key)),
            (OptionKind::Choice, _) => {
                refuse!(BadSetting, "{key}={typed:?} is not a choice", ("{}", suggestion(typed, &self.words)))
            }
            (_, Err(error)) => refuse!(BadSetting, "{key}: {error}", ("It takes {}", self.takes())),
            (_, Ok(number))
                if self.minimum.is_some_and(|least| number < least)
                    || self.maximum.is_some_and(|most| number > most) =>
            {
                refuse!(BadSetting, "{key}={typed} is out of range", ("Give {}", self.takes()))
            }
            (OptionKind::Number, Ok(number)) => Ok(OptionValue::Number(number)),
            (_, Ok(number)) if number.fract() == 0.0 && number.abs() < 2e18 => {
                Ok(OptionValue::Integer(typed.parse().unwrap_or(number as i64)))
            }
            _ => refuse!(BadSetting, "{key}={typed} is not a whole number", ("Give {}", self.takes())),
        }
    }
}

/// Whether `name` is a lower-case letter, then those, digits and `punctuation`.
pub(crate) fn is_name(name: &str, punctuation: &str) -> bool {
    let fits = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || punctuation.contains(c);
    name.starts_with(|c: char| c.is_ascii_lowercase()) && name.chars().all(fits) && name.len() < 64
}

/// A list such as "3, 7, 10-20".
fn sources(text: &str, first: usize, count: usize) -> Result<OptionValue> {
    let source = |item: &str| match item
        .trim()
        .trim_end_matches(".0")
        .parse::<usize>()
        .ok()
        .and_then(|number| number.checked_sub(first))
    {
        Some(source) if source < count => Ok(source),
        _ => refuse!(
            BadSetting,
            "{item:?} is out of range or not a number",
            ("The head's sources are {first} to {}", first + count - 1)
        ),
    };
    let mut list = Vec::new();
    let mut seen = std::collections::HashSet::new();
    let items = text
        .trim_start_matches('[')
        .trim_end_matches(']')
        .split(|c: char| matches!(c, ',' | ';') || c.is_whitespace());
    for item in items.filter(|item| !item.is_empty()) {
        let (from, to) = item.split_once('-').filter(|(from, _)| !from.is_empty()).unwrap_or((item, item));
        let range = source(from)?..=source(to)?;
        if range.is_empty() {
            refuse!(BadSetting, "{item:?} ends before it starts", "Put the smaller number first");
        }
        for source in range {
            if !seen.insert(source) {
                refuse!(BadSetting, ("source {} is listed twice", source + first), "List each once");
            }
            list.push(source as i64);
        }
    }
    if list.is_empty() {
        refuse!(BadSetting, "the list is empty", "Give sources like 3,7,10-20");
    }
    Ok(OptionValue::Sources(list))
}
