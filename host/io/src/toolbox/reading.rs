//! What the readers of all toolboxes share.

use super::find::Found;
use esikit_model::settings::ReadingSettings;
use esikit_model::{Message, Origin};
use std::path::PathBuf;

/// What one reader works with.
pub(crate) struct Reading<'a> {
    /// Every structure in the tree.
    pub(super) found: &'a [Found<'a>],
    pub options: &'a ReadingSettings,
    pub origin: Origin,
}

impl Reading<'_> {
    pub fn note(&mut self, text: impl std::fmt::Display) {
        self.origin.note(text);
    }

    pub fn warn(&mut self, message: Message) {
        self.origin.warn(message);
    }

    /// The file in the same folder as the one being read, whatever folder `name` includes.
    pub fn beside(&self, name: &str) -> Option<PathBuf> {
        let name = name.rsplit(['/', '\\']).next().filter(|name| !name.is_empty())?;
        Some(self.origin.files.first()?.with_file_name(name)).filter(|path| path.is_file())
    }
}
