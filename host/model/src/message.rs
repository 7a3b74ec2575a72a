//! What an error, a warning or a note says.

use crate::code::Code;
use crate::spelling::{Spelling, Text};
use serde::{Deserialize, Serialize};
use std::fmt;

/// Reads "subject: subject: cause. Remedy". Make one with [`message!`](crate::message!).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message {
    pub code: Code,
    /// What it is about, from the outside in: a file, and then a field of it, say.
    subjects: Vec<Text>,
    cause: Text,
    /// Empty if there is nothing to be done.
    remedy: Text,
}

impl Message {
    pub fn new(code: Code, cause: impl fmt::Display, remedy: impl fmt::Display) -> Self {
        Self { code, subjects: Vec::new(), cause: Text::new(cause), remedy: Text::new(remedy) }
    }

    /// Something that was assumed or chosen.
    pub fn note(text: impl fmt::Display) -> Self {
        Self::new(Code::Note, text, "")
    }

    /// Puts `subject`, such as a file's name, before it, unless it opens with that subject already.
    pub fn about(mut self, subject: impl fmt::Display) -> Self {
        let subject = Text::new(subject);
        if self.subjects.first() != Some(&subject) {
            self.subjects.insert(0, subject);
        }
        self
    }

    /// The settings and options that its remedy names.
    pub fn settings(&self) -> impl Iterator<Item = &str> {
        self.remedy.settings()
    }

    pub fn spelled(&self, spelling: Spelling) -> String {
        self.joined(|text| text.spelled(spelling))
    }

    /// For use within another message, which then spells its settings.
    pub fn quoted(&self) -> String {
        self.joined(Text::marked)
    }

    /// Its parts, for programs.
    pub fn describe(&self, spelling: Spelling) -> serde_json::Value {
        serde_json::json!({
            "code": self.code,
            "subjects": Vec::from_iter(self.subjects.iter().map(|subject| subject.spelled(spelling))),
            "cause": self.cause.spelled(spelling),
            "remedy": self.remedy.spelled(spelling),
            "settings": Vec::from_iter(self.settings()),
        })
    }

    fn joined(&self, write: impl Fn(&Text) -> String) -> String {
        let mut joined: String = self.subjects.iter().map(|subject| write(subject) + ": ").collect();
        joined += &write(&self.cause);
        if !self.remedy.is_empty() {
            joined += ". ";
            joined += &write(&self.remedy);
        }
        joined
    }
}

/// As the command line spells it. What another front end may show goes through [`Message::spelled`].
impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled(Spelling::CommandLine))
    }
}

/// A [`Message`] from its code, its subject if it has one, its cause and its remedy. The last two are format
/// strings, in parentheses with their arguments if they have any.
///
/// ```
/// use esikit_model::{message, setting};
///
/// let count = 1;
/// let message = message!(
///     TooFewSamples,
///     about = "rest.edf",
///     "the window holds {count} sample",
///     ("Widen {}", setting("window"))
/// );
/// assert_eq!(message.to_string(), "rest.edf: the window holds 1 sample. Widen --window");
/// ```
#[macro_export]
macro_rules! message {
    ($code:ident, about = $subject:expr, $($rest:tt)+) => {
        $crate::message!($code, $($rest)+).about(&$subject)
    };
    ($code:ident, $cause:tt $(,)?) => {
        $crate::message!($code, $cause, "")
    };
    ($code:ident, $cause:tt, $remedy:tt $(,)?) => {
        $crate::Message::new($crate::Code::$code, $crate::message!(@text $cause), $crate::message!(@text $remedy))
    };
    (@text ($($format:tt)+)) => {
        format_args!($($format)+)
    };
    (@text $format:literal) => {
        format_args!($format)
    };
}
