//! BIDS's inheritance principle: a sidecar applies to every file at or below its folder that has all its entities.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// From a modality's folder up to the root: the session, the subject, and the data set.
const LEVELS: usize = 4;

/// The pairs, such as `sub-01`, before `suffix` in a file's name.
fn entities<'a>(name: &'a str, suffix: &str) -> Option<BTreeSet<&'a str>> {
    Some(name.strip_suffix(suffix)?.split('_').filter(|entity| !entity.is_empty()).collect())
}

/// The nearest and most specific file that ends in `wanted` and applies to `path`, which ends in `suffix`.
pub(crate) fn inherited(path: &Path, suffix: &str, wanted: &str) -> Option<PathBuf> {
    let own = entities(path.file_name()?.to_str()?, suffix)?;
    let absolute = std::path::absolute(path).ok()?;

    let is_part = |folder: &Path| {
        folder
            .file_name()
            .and_then(|name| name.to_str())
            .is_some_and(|name| own.contains(name) || name == "eeg")
    };
    for folder in absolute.ancestors().skip(1).take(LEVELS) {
        let names =
            folder.read_dir().ok()?.flatten().filter_map(|entry| entry.file_name().into_string().ok());
        let applying = names.filter_map(|name| {
            let count = entities(&name, wanted).filter(|theirs| theirs.is_subset(&own))?.len();
            Some((count, name))
        });
        if let Some((_, name)) = applying.max() {
            return Some(folder.join(name));
        }
        // Only a data set's own folders lead further up.
        if !is_part(folder) {
            break;
        }
    }
    None
}
