//! Where plugins are looked for. The working directory is never among the places.

use esikit_os as os;
use std::path::{Path, PathBuf};

/// What the names of our own libraries hold. A build or an install keeps other libraries beside them.
const OWN_NAME: &str = "esikit_plugin_";

fn libraries_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut libraries: Vec<_> = entries.filter(|path| os::is_library(path) && !path.is_dir()).collect();
    libraries.sort();
    libraries
}

/// The libraries in `ESIKIT_PLUGIN_PATH`, then the user's data folder, then the install's.
pub(crate) fn libraries() -> Vec<PathBuf> {
    let mut found = Vec::new();
    let search_path = std::env::var_os("ESIKIT_PLUGIN_PATH").unwrap_or_default();
    // An empty entry would mean the working directory.
    for entry in std::env::split_paths(&search_path).filter(|entry| !entry.as_os_str().is_empty()) {
        found.extend(if entry.is_file() { vec![entry] } else { libraries_in(&entry) });
    }
    found.extend(os::user_data_folder().iter().flat_map(|folder| libraries_in(&folder.join("plugins"))));
    if let Some(home) = os::own_file().as_deref().and_then(Path::parent) {
        found.extend(
            ["esikit/plugins", "../lib/esikit/plugins"]
                .iter()
                .flat_map(|folder| libraries_in(&home.join(folder))),
        );
        found.extend(
            libraries_in(home).into_iter().filter(|path| {
                path.file_name().is_some_and(|name| name.to_string_lossy().contains(OWN_NAME))
            }),
        );
    }
    found
}
