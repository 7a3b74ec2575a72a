//! How a setting is declared: once, with its name, help, type and parser, in the group that it belongs to.

use super::parse::{self, Interval};
use crate::error::Result;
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
}

/// What a setting takes, and how that becomes a `T`.
pub struct Parser<T> {
    pub kind: Kind,
    pub form: &'static str,
    pub parse: fn(&str) -> Result<T>,
}

impl<T> Parser<T> {
    pub const fn number(form: &'static str, parse: fn(&str) -> Result<T>) -> Self {
        Self { kind: Kind::Number, form, parse }
    }

    pub const fn list(form: &'static str, parse: fn(&str) -> Result<T>) -> Self {
        Self { kind: Kind::List, form, parse }
    }

    pub const fn text(form: &'static str, parse: fn(&str) -> Result<T>) -> Self {
        Self { kind: Kind::Text, form, parse }
    }
}

impl Parser<bool> {
    pub const fn switch() -> Self {
        Self { kind: Kind::Switch, form: "", parse: parse::switch }
    }
}

impl Parser<Interval> {
    pub const fn interval(form: &'static str) -> Self {
        Self { kind: Kind::Interval, form, parse: parse::interval }
    }
}

impl Parser<PathBuf> {
    pub const fn path(form: &'static str) -> Self {
        Self { kind: Kind::Path, form, parse: |text| Ok(text.into()) }
    }
}

impl Parser<More<String>> {
    /// Names that add up when the setting is repeated.
    pub const fn names(form: &'static str) -> Self {
        Self::list(form, |text| Ok(More(parse::items(text).map(String::from).collect())))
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
    fn set(&mut self, name: &str, text: &str) -> Result<bool>;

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
                },
            )+];

            fn set(&mut self, name: &str, text: &str) -> $crate::Result<bool> {
                $(if name == stringify!($name) {
                    let value = ($parser.parse)(text.trim()).map_err(|error| error.about($crate::setting(name)))?;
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
