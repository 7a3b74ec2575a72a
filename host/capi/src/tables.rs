//! The jobs that answer with a table: comparisons and batches.

use crate::monitor::{esi_monitor, or_silent};
use crate::registry::{esi_registry, snapshot};
use crate::settings::esi_settings;
use crate::status::{esi_status, say};
use crate::text::Text;
use esikit_model::{Error, Level};
use std::ffi::c_char;
use std::mem::MaybeUninit;

/// Does what `esikit compare` does, with the settings for "compare". It gives that command's JSON, with
/// the texts "table" and "csv" added. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_compare(
    registry: Option<&esi_registry>,
    scenario: Text,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let registry = snapshot(registry)?;
        let arguments = esi_settings::or_default(settings).arguments;
        let comparison =
            esikit_api::compare(or_silent(monitor), Some(&registry), scenario.path()?, &arguments, |_| {
                Ok(())
            })?;
        let mut json = esikit_api::comparison_json(&comparison);
        json["table"] = comparison.to_string().into();
        json["csv"] = comparison.to_csv().into();
        Ok(json)
    })
}

/// Does what `esikit batch` does, with the settings for "batch". It gives that command's JSON: the counts "done",
/// "current", "failed" and "waiting", and the "rows". A row that fails is logged as a warning, has an "error" and
/// an "error_code", and does not fail the call. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_batch(
    registry: Option<&esi_registry>,
    table: Text,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let registry = snapshot(registry)?;
        let arguments = esi_settings::or_default(settings).arguments;
        let monitor = or_silent(monitor);
        let warn = |error: &Error| monitor.log(Level::Warning, &error.message());
        let summary = esikit_api::batch(monitor, Some(&registry), table.path()?, &arguments, &warn)?;
        if summary.cancelled { Err(Error::Cancelled) } else { Ok(summary.json()) }
    })
}
