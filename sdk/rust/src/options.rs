//! Options, declared once as constants.

use crate::abi;

/// One option. The host parses it, checks it, and writes its help in every language.
#[derive(Clone, Copy, Debug)]
pub struct OptionSpec {
    pub(crate) key: &'static str,
    pub(crate) help: &'static str,
    pub(crate) kind: u32,
    pub(crate) unit: Option<&'static str>,
    pub(crate) default: Option<&'static str>,
    pub(crate) words: Option<&'static str>,
    pub(crate) range: (f64, f64),
}

impl OptionSpec {
    const fn new(kind: u32, key: &'static str, help: &'static str) -> Self {
        Self {
            key,
            help,
            kind,
            unit: None,
            default: None,
            words: None,
            range: (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    pub const fn number(key: &'static str, help: &'static str) -> Self {
        Self::new(abi::ESI_OPTION_NUMBER, key, help)
    }

    pub const fn integer(key: &'static str, help: &'static str) -> Self {
        Self::new(abi::ESI_OPTION_INTEGER, key, help)
    }

    /// One of the comma-separated `words`.
    pub const fn choice(key: &'static str, words: &'static str, help: &'static str) -> Self {
        Self::new(abi::ESI_OPTION_CHOICE, key, help).words(words)
    }

    /// A list of distinct sources of the main head.
    pub const fn sources(key: &'static str, help: &'static str) -> Self {
        Self::new(abi::ESI_OPTION_SOURCES, key, help)
    }

    pub const fn text(key: &'static str, help: &'static str) -> Self {
        Self::new(abi::ESI_OPTION_TEXT, key, help)
    }

    /// A file to read, whose absolute path is the value's text. A default starts from the plugin's folder.
    pub const fn file(key: &'static str, help: &'static str) -> Self {
        Self::new(abi::ESI_OPTION_FILE, key, help)
    }

    /// Text that the host never shows, and that may come from the environment.
    pub const fn secret(key: &'static str, help: &'static str) -> Self {
        Self::new(abi::ESI_OPTION_SECRET, key, help)
    }

    /// As a user would type it. An option with no default is required.
    pub const fn default(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }

    /// Comma-separated words that the option also takes, such as "auto".
    pub const fn words(self, words: &'static str) -> Self {
        Self { words: Some(words), ..self }
    }

    /// Ends included.
    pub const fn range(self, minimum: f64, maximum: f64) -> Self {
        Self { range: (minimum, maximum), ..self }
    }

    pub const fn unit(self, unit: &'static str) -> Self {
        Self { unit: Some(unit), ..self }
    }
}

/// An option's value. The accessors panic on another kind, so match on an option that also takes words.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Number(f64),
    Integer(i64),
    /// One of the option's words, or the value of a text, a file or a secret.
    Text(&'a str),
    Sources(Vec<usize>),
}

impl<'a> Value<'a> {
    pub fn number(&self) -> f64 {
        let Self::Number(number) = self else { panic!("{self:?} is not a number") };
        *number
    }

    /// An integer whose declared range has no negative values.
    pub fn count(&self) -> usize {
        let Self::Integer(count @ 0..) = self else { panic!("{self:?} is not a count") };
        *count as usize
    }

    pub fn text(&self) -> &'a str {
        let Self::Text(text) = self else { panic!("{self:?} is not text") };
        text
    }

    pub fn sources(&self) -> &[usize] {
        let Self::Sources(sources) = self else { panic!("{self:?} is not a list of sources") };
        sources
    }
}

/// Options with their values.
pub struct Options<'a>(pub(crate) Vec<(&'static str, Value<'a>)>);

impl<'a> Options<'a> {
    /// Panics if `option` is not among them.
    pub fn get(&self, option: &OptionSpec) -> &Value<'a> {
        let found = self.0.iter().find(|(key, _)| *key == option.key);
        &found.unwrap_or_else(|| panic!("the option {} was not declared, or has no value here", option.key)).1
    }
}
