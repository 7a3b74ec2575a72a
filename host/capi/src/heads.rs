//! Making heads and saving them.

use crate::handles::{esi_head, esi_recording};
use crate::monitor::{esi_monitor, job, or_silent};
use crate::settings::esi_settings;
use crate::status::{create, esi_status, guard};
use crate::text::{Text, given};
use std::mem::MaybeUninit;
use std::sync::Arc;

/// Does what `esikit head KIND` does, for the `kind` "template", "bem" or "sphere". Its settings are those for "KIND_head".
/// It writes a file only if "output" is set. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_head_make(
    kind: Text,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_head>>,
) -> esi_status {
    create(out, || {
        let settings = esi_settings::or_default(settings);
        let electrodes = settings.electrodes.as_deref();
        let made =
            esikit_api::make_head(or_silent(monitor), kind.get("kind")?, electrodes, &settings.arguments)?;
        Ok(esi_head(Arc::new(made.head)))
    })
}

/// The head that `esikit solve --head NAME` would use for `recording`: a file's, or for "template" the template
/// under the recording's channels, with the settings "electrodes", "frame" and "bads". For a file, `recording` may
/// be null. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_head_for_recording(
    name: Text,
    recording: Option<&esi_recording>,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_head>>,
) -> esi_status {
    create(out, || {
        let settings = esi_settings::or_default(settings).solve;
        let name = name.path()?;
        let job = job(settings.execution.threads, monitor);
        esikit_api::head_for(&job, name, recording.map(|recording| &*recording.0), &settings).map(esi_head)
    })
}

/// Writes any head in esikit's format, whole or not at all, and never in place of a file that it came from. Any
/// thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_head_save(
    head: Option<&esi_head>,
    path: Text,
    monitor: Option<&esi_monitor>,
) -> esi_status {
    guard(|| esikit_api::save_head(&job(0, monitor), path.path()?, &given(head, "head")?.0))
}
