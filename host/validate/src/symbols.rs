//! What a library exports. A stray symbol can clash with MATLAB's or another plugin's.

use crate::finding::Finding;
use esikit_model::wording::listed;
use esikit_model::{Error, message, refuse};
use object::Object;
use std::path::Path;

pub(crate) const NAME: &str = "symbols";

/// The entry point, and what linkers add to every library. Mach-O puts an underscore before each.
const EXPECTED: [&str; 6] = ["esi_plugin_entry", "init", "fini", "edata", "end", "bss_start"];

pub(crate) fn check(library: &Path) -> Finding {
    let unreadable = |error: &dyn std::fmt::Display| {
        Error::Input(message!(BadPlugin, "its symbols cannot be read: {error}"))
    };
    let bytes = std::fs::read(library).map_err(|error| unreadable(&error))?;
    let exports =
        object::File::parse(&*bytes).and_then(|file| file.exports()).map_err(|error| unreadable(&error))?;
    let names = exports.iter().map(|export| String::from_utf8_lossy(export.name()));
    let leaked: Vec<_> = names.filter(|name| !EXPECTED.contains(&name.trim_start_matches('_'))).collect();
    if !leaked.is_empty() {
        refuse!(
            BadPlugin,
            ("it also exports {}", listed(leaked)),
            "Build with -fvisibility=hidden and a version script, as the templates do"
        );
    }
    Ok(None)
}
