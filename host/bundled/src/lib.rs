//! esikit's own estimators, linked in for installs that carry no shared libraries.

use esikit_model::{Job, Result};
use esikit_runtime::Registry;
use std::path::PathBuf;

#[cfg(feature = "bundled")]
const TABLES: &[fn() -> *const esikit_abi::esi_plugin] = &[
    esikit_minimum_norm::table,
    esikit_beamformer::table,
    esikit_multisource::table,
    esikit_robust::table,
    esikit_ica::table,
    esikit_particle::table,
    esikit_sparse::table,
    esikit_focal::table,
];
#[cfg(not(feature = "bundled"))]
const TABLES: &[fn() -> *const esikit_abi::esi_plugin] = &[];

/// Every estimator on offer: those of `plugins`, then of the search path, then those that are linked in.
pub fn registry(job: &Job, plugins: &[PathBuf]) -> Result<Registry> {
    let mut registry = Registry::new();
    // A library wins over those loaded before it, and the first one named is to win.
    plugins.iter().rev().try_for_each(|path| registry.load(job, path))?;
    registry.discover(job);
    with_linked(job, registry)
}

/// `registry`, and the estimators that are linked in.
pub fn with_linked(job: &Job, mut registry: Registry) -> Result<Registry> {
    for table in TABLES {
        // SAFETY: the SDK's tables live as long as the process.
        unsafe { registry.add_linked(job, table()) }?;
    }
    Ok(registry)
}
