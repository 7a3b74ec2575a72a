//! The estimators that a job can use.

use crate::arguments::{Arguments, Specs};
use esikit_model::settings::{Group, Parser};
use esikit_model::{Job, Result};
use esikit_runtime::Registry;
use std::path::PathBuf;

esikit_model::settings! {
    pub struct PluginSettings {
        /// Load a plugin, whose estimators win over others of their names; may be repeated
        plugin: Vec<PathBuf> = Parser::paths("LIBRARY"),
    }
}

pub const PLUGIN_SETTINGS: Specs = &[PluginSettings::SPECS];

/// The estimators of the plugins in `arguments`, and then those of `known`. Without `known`, those of the search
/// path and those that are linked in.
pub fn registry(job: &Job, known: Option<&Registry>, arguments: &Arguments) -> Result<Registry> {
    let plugins = arguments.group::<PluginSettings>()?.plugin;
    let Some(known) = known else { return esikit_bundled::registry(job, &plugins) };
    let mut registry = known.clone();
    // A library wins over those loaded before it, and the first one named is to win.
    for path in plugins.iter().rev() {
        registry.load(job, path)?;
    }
    Ok(registry)
}
