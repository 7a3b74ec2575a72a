//! The estimators.

use crate::monitor::{esi_monitor, job};
use crate::status::{create, esi_status, free, guard, say};
use crate::text::{Text, given};
use esikit_model::Result;
use esikit_runtime::{Estimator, Registry};
use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::{Arc, PoisonError, RwLock};

/// The estimators that can be asked for by name.
pub struct esi_registry(RwLock<Registry>);

pub fn find(registry: Option<&esi_registry>, name: &Text) -> Result<Arc<Estimator>> {
    find_named(registry, name.get("estimator")?)
}

pub fn find_named(registry: Option<&esi_registry>, name: &str) -> Result<Arc<Estimator>> {
    let registry = given(registry, "registry")?.0.read().unwrap_or_else(PoisonError::into_inner);
    registry.find(name).cloned()
}

/// For a long job, during which other threads may load plugins.
pub fn snapshot(registry: Option<&esi_registry>) -> Result<Registry> {
    Ok(given(registry, "registry")?.0.read().unwrap_or_else(PoisonError::into_inner).clone())
}

/// Finds the plugins in ESIKIT_PLUGIN_PATH, the user's data folder and the install. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_registry_new(
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_registry>>,
) -> esi_status {
    create(out, || {
        Ok(esi_registry(RwLock::new(esikit_api::registry(
            &job(1, monitor),
            None,
            &esikit_api::Arguments::default(),
        )?)))
    })
}

/// Exclusive. Plugins are never unloaded.
#[unsafe(no_mangle)]
pub extern "C" fn esi_registry_free(registry: Option<Box<esi_registry>>) {
    free(registry);
}

/// Adds the estimators of a plugin's shared library. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_registry_load(
    registry: Option<&esi_registry>,
    path: Text,
    monitor: Option<&esi_monitor>,
) -> esi_status {
    guard(|| {
        let mut registry = given(registry, "registry")?.0.write().unwrap_or_else(PoisonError::into_inner);
        registry.load(&job(1, monitor), path.path()?).map(drop)
    })
}

/// A list of the estimators, each with its "name", "summary" and "options", as `esikit methods --json` gives
/// them. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_registry_describe(
    registry: Option<&esi_registry>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let registry = given(registry, "registry")?.0.read().unwrap_or_else(PoisonError::into_inner);
        Ok(registry.estimators().iter().map(|estimator| estimator.describe()).collect::<serde_json::Value>())
    })
}
