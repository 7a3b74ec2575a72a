//! Where plugins are looked for. The working directory is never among the places.

use esikit_abi::ENTRY_SYMBOL;
use esikit_os as os;
use object::{Export, Object, ReadCache};
use std::path::{Path, PathBuf};

/// What the names of our own libraries hold. A build or an install keeps other libraries beside them.
const OWN_NAME: &str = "esikit_plugin_";

/// Reads only its list of symbols, and runs none of its code. False if that list cannot be read.
fn lacks_entry_point(library: &Path) -> bool {
    let Ok(file) = std::fs::File::open(library).map(ReadCache::new) else { return false };
    // Mach-O puts an underscore before each name.
    let is_entry = |export: &Export| export.name().ends_with(ENTRY_SYMBOL.to_bytes());
    object::File::parse(&file)
        .and_then(|file| file.exports())
        .is_ok_and(|exports| !exports.iter().any(is_entry))
}

fn all_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut libraries: Vec<_> = entries.filter(|path| os::is_library(path) && !path.is_dir()).collect();
    libraries.sort();
    libraries
}

fn plugins_in(folder: &Path) -> Vec<PathBuf> {
    let libraries = all_in(folder);
    // Beside a plugin, a library with no entry point is its helper. Alone, it may be a plugin that was built wrongly.
    let plugins =
        Vec::from_iter(libraries.iter().filter(|path| is_ours(path) || !lacks_entry_point(path)).cloned());
    if plugins.is_empty() { libraries } else { plugins }
}

fn is_ours(library: &Path) -> bool {
    library.file_name().is_some_and(|name| name.to_string_lossy().contains(OWN_NAME))
}

/// The libraries in `ESIKIT_PLUGIN_PATH`, then the user's data folder, then the install's.
pub(crate) fn libraries() -> Vec<PathBuf> {
    let mut found = Vec::new();
    let search_path = std::env::var_os("ESIKIT_PLUGIN_PATH").unwrap_or_default();
    // An empty entry would mean the working directory.
    for entry in std::env::split_paths(&search_path).filter(|entry| !entry.as_os_str().is_empty()) {
        found.extend(if entry.is_file() { vec![entry] } else { plugins_in(&entry) });
    }
    found.extend(os::user_data_folder().iter().flat_map(|folder| plugins_in(&folder.join("plugins"))));
    if let Some(home) = os::own_file().as_deref().and_then(Path::parent) {
        found.extend(
            ["esikit/plugins", "../lib/esikit/plugins"]
                .iter()
                .flat_map(|folder| plugins_in(&home.join(folder))),
        );
        found.extend(all_in(home).into_iter().filter(|path| is_ours(path)));
    }
    found
}
