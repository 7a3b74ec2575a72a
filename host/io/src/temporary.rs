//! The hidden file in which an output grows, and the removal of those that killed runs left.

use esikit_model::lock;
use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{fs, io};
use tempfile::NamedTempFile;

const UNFINISHED: &str = ".partial";
/// The random letters in a temporary's name. With a fixed name, two runs on a file system without shared locks could
/// put each other's unfinished file in place.
const LETTERS: usize = 6;
/// How long a folder's listing serves. Listing it for each output would slow a batch as the folder fills.
const LISTING_LIFE: Duration = Duration::from_secs(600);

/// The temporaries that a folder held.
struct Listing {
    made: Instant,
    names: Vec<String>,
}

static LISTINGS: Mutex<BTreeMap<PathBuf, Listing>> = Mutex::new(BTreeMap::new());

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Hidden, and short enough for any file system.
fn prefix(output: &Path) -> String {
    let name = output.file_name().unwrap_or_default().to_string_lossy();
    format!(".{}.", String::from_iter(name.chars().take(56)))
}

pub(crate) fn beside(output: &Path) -> io::Result<NamedTempFile> {
    // Made by hand, since the default would be readable by its owner alone.
    let temporary = tempfile::Builder::new()
        .prefix(&prefix(output))
        .rand_bytes(LETTERS)
        .suffix(UNFINISHED)
        .make_in(folder_of(output), |temporary| File::create_new(temporary))?;
    // The lock tells other runs that this one lives. Elsewhere it would also keep the writer out.
    if cfg!(unix) {
        let _ = temporary.as_file().try_lock();
    }
    Ok(temporary)
}

/// Removes what killed runs left of this output, which may be many gigabytes.
pub(crate) fn remove_abandoned(output: &Path) {
    if !cfg!(unix) {
        return;
    }
    for path in listed_temporaries(output) {
        // An empty one may be so new that it is not locked yet.
        if path.symlink_metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0)
            && File::open(&path).is_ok_and(|file| file.try_lock().is_ok())
        {
            let _ = fs::remove_file(path);
        }
    }
}

/// The temporaries of this output that were there when its folder was last listed.
fn listed_temporaries(output: &Path) -> Vec<PathBuf> {
    let Ok(folder) = std::path::absolute(folder_of(output)) else { return Vec::new() };
    let is_fresh = |listing: &Listing| listing.made.elapsed() < LISTING_LIFE;
    let mut listings = lock(&LISTINGS);
    if !listings.get(&folder).is_some_and(is_fresh) {
        listings.retain(|_, listing| is_fresh(listing));
        listings.insert(folder.clone(), list(&folder));
    }
    let prefix = prefix(output);
    let is_of_output =
        |name: &&String| name.starts_with(&prefix) && name.len() == prefix.len() + LETTERS + UNFINISHED.len();
    listings[&folder].names.iter().filter(is_of_output).map(|name| folder.join(name)).collect()
}

fn list(folder: &Path) -> Listing {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    Listing { made: Instant::now(), names: names.filter(|name| name.ends_with(UNFINISHED)).collect() }
}
