use crate::panics;
use std::fmt;

pub type Result<T> = std::result::Result<T, Error>;

/// Why a call did not finish. A message names the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The user can mend it, by other arguments or other input.
    Input(String),
    /// Anything else.
    Failed(String),
    /// The caller asked to stop.
    Cancelled,
}

impl Error {
    /// Puts `subject`, such as a file's name, before the message.
    pub fn about(self, subject: impl fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{subject}: {message}")),
            Self::Failed(message) => Self::Failed(format!("{subject}: {message}")),
            Self::Cancelled => Self::Cancelled,
        }
    }

    /// Runs `work`, and turns a panic into a failure, so that nothing unwinds into C.
    pub fn catching<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            Err(Self::Failed(format!("{}. Please report it", panics::describe(&*panic))))
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(message) | Self::Failed(message) => f.write_str(message),
            Self::Cancelled => f.write_str("cancelled"),
        }
    }
}

impl std::error::Error for Error {}

/// Returns an [`Error::Input`] with a formatted message.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::Input(format!($($message)*)))
    };
}
