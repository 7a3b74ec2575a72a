//! The libraries that this process has loaded, and whether their files have changed since.

use esikit_model::{Result, lock, refuse};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;

/// A file's size and date.
type Stamp = Option<(u64, SystemTime)>;

/// Each library as it was when this process first loaded it. Loading it again gives that code, whatever the file holds.
static LOADED: Mutex<BTreeMap<PathBuf, Stamp>> = Mutex::new(BTreeMap::new());

fn stamp(path: &Path) -> Stamp {
    path.metadata().and_then(|status| Ok((status.len(), status.modified()?))).ok()
}

/// Refuses a library whose file is no longer the code that this process runs.
pub(crate) fn check_unchanged(path: &Path) -> Result<()> {
    if lock(&LOADED).get(path).is_some_and(|loaded| *loaded != stamp(path)) {
        refuse!(
            BadPlugin,
            ("{} has changed since it was loaded, and plugins are never unloaded", path.display()),
            "Restart this program to use it"
        );
    }
    Ok(())
}

pub(crate) fn note_loaded(path: &Path) {
    lock(&LOADED).entry(path.into()).or_insert_with(|| stamp(path));
}
