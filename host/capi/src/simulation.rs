//! Simulated recordings.

use crate::array::{ESI_COMPLEX, ESI_F64, ESI_I64, ESI_SOURCE, esi_array};
use crate::handles::{esi_head, esi_recording};
use crate::monitor::{esi_monitor, or_silent};
use crate::settings::esi_settings;
use crate::status::{answer, create, esi_status, free, say};
use crate::text::{Text, c_string, given};
use esikit_model::wording::suggestion;
use esikit_model::{Array, Head, Recording, Values, refuse};
use serde_json::json;
use std::collections::BTreeMap;
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::sync::Arc;

/// One trial of a scenario: a head, a recording, and the truth.
pub struct esi_simulation {
    head: Arc<Head>,
    recording: Arc<Recording>,
    /// Each with its unit, as C reads it.
    arrays: BTreeMap<String, (Array, CString)>,
}

/// Does what `esikit simulate` does, with the settings for "simulate". `scenario` is a TOML file or the
/// name of a built-in one. It writes a file only if "output" is set. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_simulate(
    scenario: Text,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_simulation>>,
) -> esi_status {
    create(out, || {
        let arguments = esi_settings::or_default(settings).arguments;
        let simulation = esikit_api::simulate(or_silent(monitor), scenario.path()?, &arguments)?;
        let mut arrays = simulation.truth;
        if let Some(noise) = &simulation.recording.noise_cov {
            let size = noise.matrix.nrows();
            let values = noise.matrix.transpose().data.into();
            arrays.insert("noise_cov".into(), Array::real(&[size, size], "V^2", values));
        }
        let with_unit = |(name, array): (String, Array)| {
            let unit = c_string(array.unit.clone());
            (name, (array, unit))
        };
        let arrays = arrays.into_iter().map(with_unit).collect();
        Ok(esi_simulation { head: simulation.head, recording: simulation.recording, arrays })
    })
}

/// A new handle of the head that its estimators are to use. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_simulation_head(
    simulation: Option<&esi_simulation>,
    out: Option<&mut MaybeUninit<*mut esi_head>>,
) -> esi_status {
    create(out, || Ok(esi_head(given(simulation, "simulation")?.head.clone())))
}

/// A new handle of its recording. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_simulation_recording(
    simulation: Option<&esi_simulation>,
    out: Option<&mut MaybeUninit<*mut esi_recording>>,
) -> esi_status {
    create(out, || Ok(esi_recording(given(simulation, "simulation")?.recording.clone())))
}

/// {"arrays"}: the names that `esi_simulation_array` takes. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_simulation_describe(
    simulation: Option<&esi_simulation>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || Ok(json!({ "arrays": Vec::from_iter(given(simulation, "simulation")?.arrays.keys()) })))
}

/// Lends an array by its name in the file: one of the truth, such as "truth/positions", or "noise_cov". It is in
/// row-major order, and lives as long as the simulation. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_simulation_array(
    simulation: Option<&esi_simulation>,
    name: Text,
    out: Option<&mut MaybeUninit<esi_array>>,
) -> esi_status {
    answer(out, || {
        let arrays = &given(simulation, "simulation")?.arrays;
        let name = name.get("name")?;
        let Some((array, unit)) = arrays.get(name) else {
            refuse!(
                MissingContent,
                "the simulation has no array {name:?}",
                ("{}", suggestion(name, arrays.keys()))
            );
        };
        let (data, element) = match &array.values {
            Values::Real(values) => (values.as_ptr().cast(), ESI_F64),
            Values::Complex(values) => (values.as_ptr().cast(), ESI_COMPLEX),
            Values::Integer(values) => (values.as_ptr().cast(), ESI_I64),
            Values::Sources(values) => (values.as_ptr().cast(), ESI_SOURCE),
        };
        // SAFETY: the simulation owns the unit, and the header lets the view live only as long as it does.
        unsafe { esi_array::view(data, element, &array.shape, unit) }
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_simulation_free(simulation: Option<Box<esi_simulation>>) {
    free(simulation);
}
