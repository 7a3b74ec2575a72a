//! Where an input came from.

use crate::message::Message;
use std::fmt;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default)]
pub struct Origin {
    /// What messages call it: a path as it was given, or words such as "the head".
    pub name: String,
    /// Every file that was read for it, none of which an output may replace.
    pub files: Vec<PathBuf>,
    /// What its reader assumed. Each run that uses the input repeats them.
    pub notes: Vec<Message>,
    /// What its reader found suspect. Each run that uses the input repeats them.
    pub warnings: Vec<Message>,
}

impl Origin {
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub fn file(path: &Path) -> Self {
        Self { files: vec![path.into()], ..Self::named(path.display().to_string()) }
    }

    pub fn note(&mut self, text: impl fmt::Display) {
        self.notes.push(Message::note(text));
    }

    pub fn warn(&mut self, message: Message) {
        self.warnings.push(message);
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
