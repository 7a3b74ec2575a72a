//! How a setting is declared: once, with its name, help, type and parser, in the group that it belongs to.

use super::parse::{self, Interval};
use crate::error::Result;
use crate::refuse;
use std::ffi::OsStr;
use std::path::PathBuf;

/// What a setting's text holds. Front ends go by it to turn their own values, or a table's cells, into text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// True or false. On the command line it takes no value.
    Switch,
    Number,
    /// Two numbers with a colon between them.
    Interval,
    /// Items with commas between them.
    List,
    /// A file's name, or a word where no file has that name.
    Path,
    /// A head's file. A front end that holds heads in memory may give one of those.
    Head,
    /// KEY=VALUE.
    Pair,
    Text,
}

/// A setting, as help texts and front ends see it.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct SettingSpec {
    pub name: &'static str,
    /// How help shows its value, such as "T0:T1". Empty for a switch.
    pub form: &'static str,
    pub help: &'static str,
    pub kind: Kind,
    /// Whether it is given once for each of its values, which may then hold commas.
    pub repeats: bool,
    #[serde(skip)]
    pub flag: Flag,
}

impl SettingSpec {
    /// Whether an estimator's option of the same name wins, where both are given by name. That holds for every
    /// setting that release 1 did not have, so that no new one takes a name from a plugin.
    pub fn yields_to_options(&self) -> bool {
        !RELEASE_1.split(' ').any(|name| name == self.name)
    }
}

/// The settings of solving, reading and streaming in release 1. This list never changes.
const RELEASE_1: &str = "window baseline band event epoch average contrast covariance orientation frame bads rank \
    seed save precision format threads isolate hang_timeout unit length_unit variable cov leadfield_scale \
    channel_file surface output pick smoothing memory forgetting refit push_threads";

/// What only the command line needs to know of a setting.
#[derive(Clone, Copy, Debug)]
pub struct Flag {
    pub short: Option<char>,
    /// A second long name.
    pub alias: Option<&'static str>,
    pub required: bool,
}

/// What a setting takes, and how that becomes a `T`.
pub struct Parser<T> {
    pub kind: Kind,
    pub form: &'static str,
    pub repeats: bool,
    pub flag: Flag,
    parse: Parse<T>,
}

enum Parse<T> {
    Text(fn(&str) -> Result<T>),
    /// A file's name is taken as it is: it may have padding, and need not be UTF-8.
    Path(fn(PathBuf) -> T),
}

impl<T> Parser<T> {
    const fn new(kind: Kind, form: &'static str, parse: Parse<T>) -> Self {
        Self { kind, form, repeats: false, flag: Flag { short: None, alias: None, required: false }, parse }
    }

    pub const fn number(form: &'static str, parse: fn(&str) -> Result<T>) -> Self {
        Self::new(Kind::Number, form, Parse::Text(parse))
    }

    pub const fn list(form: &'static str, parse: fn(&str) -> Result<T>) -> Self {
        Self::new(Kind::List, form, Parse::Text(parse))
    }

    pub const fn text(form: &'static str, parse: fn(&str) -> Result<T>) -> Self {
        Self::new(Kind::Text, form, Parse::Text(parse))
    }

    /// The command line also takes it as this letter.
    pub const fn short(mut self, letter: char) -> Self {
        self.flag.short = Some(letter);
        self
    }

    /// The command line also takes it under this name.
    pub const fn alias(mut self, name: &'static str) -> Self {
        self.flag.alias = Some(name);
        self
    }

    /// The command line insists on it.
    pub const fn required(mut self) -> Self {
        self.flag.required = true;
        self
    }

    /// Its path is a head's, for which a head in memory may stand.
    pub const fn of_head(mut self) -> Self {
        self.kind = Kind::Head;
        self
    }

    const fn repeated(mut self) -> Self {
        self.repeats = true;
        self
    }

    pub fn parse(&self, text: &OsStr) -> Result<T> {
        match (&self.parse, text.to_str()) {
            (Parse::Path(_), Some("")) => refuse!(BadSetting, "it is empty", "Give a file's name"),
            (Parse::Path(parse), _) => Ok(parse(text.into())),
            (Parse::Text(parse), Some(text)) => parse(text.trim()),
            (Parse::Text(_), None) => refuse!(BadSetting, "it is not UTF-8", "Convert it"),
        }
    }
}

impl Parser<bool> {
    pub const fn switch() -> Self {
        Self::new(Kind::Switch, "", Parse::Text(parse::switch))
    }
}

impl Parser<Interval> {
    pub const fn interval(form: &'static str) -> Self {
        Self::new(Kind::Interval, form, Parse::Text(parse::interval))
    }
}

impl Parser<String> {
    /// Any text.
    pub const fn word(form: &'static str) -> Self {
        Self::text(form, |text| Ok(text.into()))
    }
}

impl Parser<PathBuf> {
    pub const fn path(form: &'static str) -> Self {
        Self::new(Kind::Path, form, Parse::Path(|path| path))
    }
}

impl Parser<More<PathBuf>> {
    /// One more file each time that the setting is given.
    pub const fn paths(form: &'static str) -> Self {
        Self::new(Kind::Path, form, Parse::Path(|path| More(vec![path]))).repeated()
    }
}

impl Parser<More<String>> {
    /// Names that add up when the setting is repeated.
    pub const fn names(form: &'static str) -> Self {
        Self::list(form, |text| Ok(More(parse::items(text).map(String::from).collect())))
    }

    /// One more text each time that the setting is given.
    pub const fn words(form: &'static str) -> Self {
        Self::text(form, |text| Ok(More(vec![text.into()]))).repeated()
    }
}

impl Parser<More<f64>> {
    /// Numbers that add up when the setting is repeated. NaN passes, for their user to refuse with its range.
    pub const fn numbers(form: &'static str) -> Self {
        Self::list(form, |text| {
            let numbers = text.split(',').map(|item| item.trim().parse().or_else(|_| parse::number(item)));
            Ok(More(numbers.collect::<Result<_>>()?))
        })
    }
}

impl Parser<More<(String, String)>> {
    /// One more key and value each time that the setting is given.
    pub const fn pairs(form: &'static str) -> Self {
        let parse = |text: &str| match text.split_once('=') {
            Some((key, value)) => Ok(More(vec![(key.trim().into(), value.into())])),
            // What follows the key may be a secret.
            None => refuse!(
                BadSetting,
                (
                    "what starts with {:?} has no equals sign",
                    text.split([':', ' ']).next().unwrap_or_default()
                ),
                "Write KEY=VALUE, like reg=0.05"
            ),
        };
        Self::new(Kind::Pair, form, Parse::Text(parse)).repeated()
    }
}

/// Items that are added to a list, and do not replace it.
pub struct More<T>(pub Vec<T>);

/// A field that takes a parsed `T`.
pub trait Field<T> {
    fn take_value(&mut self, value: T);
}

impl<T> Field<T> for T {
    fn take_value(&mut self, value: T) {
        *self = value;
    }
}

impl<T> Field<T> for Option<T> {
    fn take_value(&mut self, value: T) {
        *self = Some(value);
    }
}

impl<T> Field<More<T>> for Vec<T> {
    fn take_value(&mut self, value: More<T>) {
        self.extend(value.0);
    }
}

/// A struct whose fields are settings. Declare one with [`settings!`](crate::settings!).
pub trait Group {
    const SPECS: &'static [SettingSpec];

    /// Sets a setting from text. Returns false, and sets nothing, if the group has none of that name.
    fn set(&mut self, name: &str, text: impl AsRef<OsStr>) -> Result<bool>;

    /// The names of the settings that are not at their defaults.
    fn given(&self) -> Vec<&'static str>;
}

/// Declares a [`Group`]. Each field is a setting of its name, and the comment above it is its help.
///
/// ```
/// use esikit_model::settings::{Group, Parser, parse};
///
/// esikit_model::settings! {
///     pub struct Filtering {
///         /// The frequency of the mains
///         notch: Option<f64> = Parser::number("HZ", parse::number),
///     }
/// }
///
/// let mut filtering = Filtering::default();
/// assert!(filtering.set("notch", "50").unwrap());
/// assert_eq!(filtering.notch, Some(50.0));
/// assert_eq!(Filtering::SPECS[0].help, "The frequency of the mains");
/// ```
#[macro_export]
macro_rules! settings {
    (
        $(#[$attribute:meta])*
        pub struct $group:ident {
            $($(#[doc = $help:literal])+ $name:ident: $type:ty = $parser:expr,)+
        }
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, Default, PartialEq)]
        pub struct $group {
            $($(#[doc = $help])+ pub $name: $type,)+
        }

        impl $crate::settings::Group for $group {
            const SPECS: &'static [$crate::settings::SettingSpec] = &[$(
                $crate::settings::SettingSpec {
                    name: stringify!($name),
                    form: $parser.form,
                    help: concat!($($help),+).trim_ascii_start(),
                    kind: $parser.kind,
                    repeats: $parser.repeats,
                    flag: $parser.flag,
                },
            )+];

            fn set(&mut self, name: &str, text: impl AsRef<std::ffi::OsStr>) -> $crate::Result<bool> {
                $(if name == stringify!($name) {
                    let value = $parser.parse(text.as_ref()).map_err(|error| error.about($crate::setting(name)))?;
                    $crate::settings::Field::take_value(&mut self.$name, value);
                    return Ok(true);
                })+
                Ok(false)
            }

            fn given(&self) -> Vec<&'static str> {
                let default = Self::default();
                let differs = [$((stringify!($name), self.$name != default.$name),)+];
                differs.into_iter().filter_map(|(name, differs)| differs.then_some(name)).collect()
            }
        }
    };
}
