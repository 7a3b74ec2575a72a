//! Why a call did not finish.

use crate::code::Code;
use crate::message::Message;
use crate::spelling::Spelling;
use serde::{Deserialize, Serialize};
use std::fmt;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Error {
    /// The user can mend it, by other arguments or other input.
    Input(Message),
    /// Anything else.
    Failed(Message),
    /// The caller asked to stop.
    Cancelled,
}

impl Error {
    /// Puts `subject`, such as a file's name, before the message.
    pub fn about(self, subject: impl fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(message.about(subject)),
            Self::Failed(message) => Self::Failed(message.about(subject)),
            Self::Cancelled => Self::Cancelled,
        }
    }

    pub fn message(&self) -> Message {
        match self {
            Self::Input(message) | Self::Failed(message) => message.clone(),
            Self::Cancelled => Message::new(Code::Cancelled, "cancelled", ""),
        }
    }

    pub fn code(&self) -> Code {
        self.message().code
    }

    pub fn spelled(&self, spelling: Spelling) -> String {
        self.message().spelled(spelling)
    }

    /// For use within another message, which then spells its settings.
    pub fn quoted(&self) -> String {
        self.message().quoted()
    }
}

/// The shared numerics refuse only what is not finite or cannot be factored, which comes from the input.
impl From<esikit_numerics::Error> for Error {
    fn from(error: esikit_numerics::Error) -> Self {
        match error {
            esikit_numerics::Error::Input(text) => Self::Input(Message::new(Code::Inconsistent, text, "")),
            esikit_numerics::Error::Failed(text) => Self::Failed(Message::new(Code::Internal, text, "")),
            esikit_numerics::Error::Cancelled => Self::Cancelled,
        }
    }
}

/// As the command line spells it.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message().fmt(f)
    }
}

impl std::error::Error for Error {}

/// Returns an [`Error::Input`]. It takes what [`message!`](crate::message!) takes.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::Error::Input($crate::message!($($message)+)))
    };
}
