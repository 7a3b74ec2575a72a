//! MATLAB's values in both directions, so that its gateway knows no toolbox and no result.

mod tree;

use crate::inputs::{esi_head, esi_recording};
use crate::monitor::{esi_monitor, job};
use crate::registry::{esi_registry, find_named};
use crate::result::esi_result;
use crate::settings::esi_settings;
use crate::status::{create, esi_status, free};
use crate::text::{Text, given};
use esikit_io::{structure, toolbox};
use esikit_model::settings::Format;
use esikit_model::{Origin, refuse};
use std::mem::MaybeUninit;
use std::path::Path;
use std::sync::Arc;
use tree::{Lowered, esi_tree};

/// From a structure of FieldTrip or Brainstorm, or a cell array of those that belong together, with the "read"
/// settings. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_head_from_tree(
    value: Option<&esi_tree>,
    settings: Option<&esi_settings>,
    out: Option<&mut MaybeUninit<*mut esi_head>>,
) -> esi_status {
    create(out, || {
        let value = given(value, "value")?;
        // SAFETY: by the header's conventions, and what esi_tree says of its members.
        let value = unsafe { value.raised() }?;
        let options = esi_settings::or_default(settings).solve.reading;
        Ok(esi_head(Arc::new(toolbox::head_from_value(&value, Origin::named("the head"), &options)?)))
    })
}

/// The same for a structure of FieldTrip, EEGLAB or Brainstorm. `name` is what messages call it. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_recording_from_tree(
    value: Option<&esi_tree>,
    name: Text,
    settings: Option<&esi_settings>,
    out: Option<&mut MaybeUninit<*mut esi_recording>>,
) -> esi_status {
    create(out, || {
        let value = given(value, "value")?;
        // SAFETY: by the header's conventions, and what esi_tree says of its members.
        let value = unsafe { value.raised() }?;
        let options = esi_settings::or_default(settings).solve.reading;
        let origin = Origin::named(name.get("name")?);
        Ok(esi_recording(Arc::new(toolbox::recording_from_value(&value, origin, &options)?)))
    })
}

/// From what `esi_result_to_tree` gave in the format "esikit". It borrows nothing. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_result_from_tree(
    value: Option<&esi_tree>,
    out: Option<&mut MaybeUninit<*mut esi_result>>,
) -> esi_status {
    create(out, || {
        let value = given(value, "value")?;
        // SAFETY: by the header's conventions, and what esi_tree says of its members.
        let value = unsafe { value.raised() }?;
        let estimate = structure::from_value(&value).map_err(|e| e.about("the result"))?;
        let origins = estimate.record.inputs.values().map(|name| Origin::file(Path::new(name))).collect();
        Ok(esi_result::new(estimate, 0, origins))
    })
}

/// A result as a structure that counts from 1, with the settings "save" and "precision". `format` is "esikit" (the
/// fields of a result file), "fieldtrip", "brainstorm" or "brainstorm-kernel". `registry` tells which options are
/// sources. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_to_tree(
    result: Option<&esi_result>,
    registry: Option<&esi_registry>,
    format: Text,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_tree>>,
) -> esi_status {
    let lowered = || {
        let result = given(result, "result")?;
        let settings = esi_settings::or_default(settings).solve;
        given(registry, "registry")?;
        let estimate = &result.estimate;
        let job = job(settings.execution.threads, monitor);
        let value = match Format::parse(format.get("format")?)? {
            Format::Esikit => {
                let estimator = find_named(registry, &estimate.record.estimator).ok();
                structure::to_value(&job, estimate, estimator.as_deref(), &settings)?
            }
            Format::Fieldtrip => toolbox::fieldtrip_value(&job, estimate, &settings)?,
            Format::Brainstorm => toolbox::brainstorm_value(&job, estimate, &settings, false)?,
            Format::BrainstormKernel => toolbox::brainstorm_value(&job, estimate, &settings, true)?,
            Format::Stc | Format::StcH5 => {
                refuse!(BadSetting, "MNE's formats are files only", "Save the result")
            }
        };
        Lowered::new(value, settings.output.precision)
    };
    crate::status::answer(out, || Ok(Box::into_raw(Box::new(lowered()?)).cast()))
}

/// Frees what `esi_result_to_tree` gave. Exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_tree_free(value: *mut esi_tree) {
    // SAFETY: by the comment above it is the first member of a `Lowered` that was boxed.
    free((!value.is_null()).then(|| unsafe { Box::from_raw(value.cast::<Lowered>()) }));
}
