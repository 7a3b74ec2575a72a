//! Where an input came from, and whether its files are still what was read.

use crate::error::Result;
use crate::message::Message;
use crate::refuse;
use esikit_os::FileStamp;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A file as it was before it was read. Renaming, deleting or replacing it leaves the bytes that a reader holds
/// open, and so is no change.
#[derive(Clone, Debug)]
pub struct Stamp {
    path: PathBuf,
    /// None for a pipe, and for a file that cannot be opened, which its reader will report.
    file: Option<Arc<FileStamp>>,
}

impl Stamp {
    pub fn take(path: &Path) -> Self {
        Self { path: path.into(), file: FileStamp::take(path).ok().map(Arc::new) }
    }

    /// Refuses a file that was written to since. Call it after reading, and prefer its error to the reader's, which
    /// would call the file damaged.
    pub fn check(&self) -> Result<()> {
        match self.file.as_ref().map_or(Ok(false), |file| file.has_changed()) {
            Ok(false) => Ok(()),
            Ok(true) => refuse!(
                InputChanged,
                about = self.path.display(),
                "it changed while it was being read",
                "Run again when nothing writes to it"
            ),
            Err(error) => refuse!(
                Unreadable,
                about = self.path.display(),
                "it can no longer be read: {error}",
                "Check its disk, and run again"
            ),
        }
    }

    /// False only if the two are known to be different files.
    pub fn may_be_same_file(&self, other: &Self) -> bool {
        matches!((&self.file, &other.file), (Some(own), Some(other)) if own.may_be_same_file(other))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Origin {
    /// What messages call it: a path as it was given, or words such as "the head".
    pub name: String,
    /// Every file that was read for it, none of which an output may replace.
    pub files: Vec<PathBuf>,
    /// Of the files in which a reader left the samples. Every read of the samples is checked against them.
    pub stamps: Vec<Stamp>,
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

    /// Lets `read` take all that it needs of a further file, and refuses the file if it changed meanwhile.
    pub fn read_file<T>(&mut self, path: &Path, read: impl FnOnce() -> Result<T>) -> Result<T> {
        self.files.push(path.into());
        let stamp = Stamp::take(path);
        let contents = read();
        stamp.check().and(contents)
    }

    /// The same for a file whose samples are read later, which must not change until then.
    pub fn open_file<T>(&mut self, path: &Path, open: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.files.push(path.into());
        let stamp = Stamp::take(path);
        self.stamps.push(stamp.clone());
        let opened = open(self);
        stamp.check().and(opened)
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
