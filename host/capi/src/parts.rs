//! The caller's arrays, gathered by name.

use crate::array::{ESI_F32, ESI_F64, ESI_I32, ESI_I64, esi_array, is_row_major, slice};
use crate::status::{create, esi_status, free, guard};
use crate::text::{Text, given};
use esikit_model::wording::suggestion;
use esikit_model::{Numbers, Result, limits, refuse};
use esikit_os as os;
use std::collections::BTreeMap;
use std::mem::MaybeUninit;
use std::sync::Arc;

/// cbindgen:ignore
const ARRAYS: &[&str] = &[
    "leadfield",
    "positions",
    "normals",
    "triangles",
    "electrodes",
    "regions",
    "vertices",
    "hemisphere",
    "grid/dim",
    "grid/index",
    "data",
    "events/times",
    "noise_cov",
    "data_cov",
    "cleaning",
];
/// cbindgen:ignore
const NUMBERS: &[&str] = &["sfreq", "tmin", "nave", "noise_cov/samples", "data_cov/samples"];
/// cbindgen:ignore
const TEXTS: &[&str] = &["name", "frame", "unit"];
/// cbindgen:ignore
const LISTS: &[&str] =
    &["channels", "channel_types", "bads", "region_names", "events/names", "cleaning/reference"];

/// What a head or a recording is made from, named and shaped as in the HDF5 format. With C channels, S sources,
/// T samples, and `?` for what is optional:
///
///     head       arrays   leadfield (C x S x 3, C x 3S or C x S), positions (S x 3; unit m, cm or mm), normals?,
///                         triangles?, electrodes?, regions?, vertices?, hemisphere?, grid/dim?, grid/index?
///                names    channels, region_names?
///                text     frame? (ras or als), name? (what messages call it)
///     recording  arrays   data? (C x T or epochs x C x T), noise_cov?, data_cov?, cleaning? (all C x C),
///                         events/times?, electrodes?
///                names    channels, bads?, channel_types? (any but "EEG" is left out), events/names?,
///                         cleaning/reference?
///                numbers  sfreq (needed with data), tmin?, nave?, noise_cov/samples?, data_cov/samples?
///                text     unit? (V, mV or uV; else the unit of data), frame?, name?
#[derive(Default)]
pub struct esi_parts {
    pub arrays: BTreeMap<&'static str, Part>,
    pub numbers: BTreeMap<&'static str, f64>,
    pub texts: BTreeMap<&'static str, String>,
    pub lists: BTreeMap<&'static str, Vec<String>>,
}

pub struct Part {
    pub numbers: Numbers,
    pub shape: Vec<usize>,
    pub row_major: bool,
    pub unit: String,
}

/// Numbers that the caller keeps alive and unchanged.
struct Lent<T>(*const [T]);

// SAFETY: they are only read.
unsafe impl<T: Sync> Send for Lent<T> {}
// SAFETY: they are only read.
unsafe impl<T: Sync> Sync for Lent<T> {}

impl<T> AsRef<[T]> for Lent<T> {
    fn as_ref(&self) -> &[T] {
        // SAFETY: by the contract of `esi_parts_lend_array`.
        unsafe { &*self.0 }
    }
}

fn copied<T: Copy, U: Copy + Default>(array: &esi_array, convert: impl Fn(T) -> U) -> Result<Vec<U>> {
    let count = limits::check_array("an array", array.axes()?, size_of::<U>())?;
    let (values, mut copy) = (array.values()?, os::zeros(count));
    copy.iter_mut().zip(values).for_each(|(copy, &value)| *copy = convert(value));
    Ok(copy)
}

pub fn numbers(array: &esi_array, lent: bool) -> Result<Numbers> {
    Ok(match array.element {
        ESI_F32 if lent => Numbers::F32(Arc::new(Lent(array.values::<f32>()?))),
        ESI_F64 if lent => Numbers::F64(Arc::new(Lent(array.values::<f64>()?))),
        ESI_F32 => copied(array, |value: f32| value)?.into(),
        ESI_F64 => copied(array, |value: f64| value)?.into(),
        ESI_I32 => copied(array, |value: i32| f64::from(value))?.into(),
        ESI_I64 => copied(array, |value: i64| value as f64)?.into(),
        other => {
            refuse!(BadArgument, "the element type is {other}", "Use ESI_F32, ESI_F64, ESI_I32 or ESI_I64")
        }
    })
}

fn part(array: &esi_array, lent: bool) -> Result<Part> {
    let numbers = numbers(array, lent)?;
    let (shape, unit) = (array.axes()?.to_vec(), array.unit.or_empty("unit")?.into());
    Ok(Part { numbers, shape, row_major: is_row_major(array.order)?, unit })
}

fn known(name: &Text, kind: &str, names: &[&'static str]) -> Result<&'static str> {
    let name = name.get("name")?;
    match names.iter().find(|known| **known == name) {
        Some(known) => Ok(known),
        None => refuse!(
            BadArgument,
            "no {kind} of a head or a recording is called {name:?}",
            ("{}", suggestion(name, names))
        ),
    }
}

fn set_array(parts: Option<&mut esi_parts>, name: Text, array: Option<&esi_array>, lent: bool) -> esi_status {
    guard(|| {
        let (parts, name) = (given(parts, "parts")?, known(&name, "array", ARRAYS)?);
        parts.arrays.insert(name, part(given(array, "array")?, lent).map_err(|error| error.about(name))?);
        Ok(())
    })
}

/// With nothing in it. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_new(out: Option<&mut MaybeUninit<*mut esi_parts>>) -> esi_status {
    create(out, || Ok(esi_parts::default()))
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_free(parts: Option<Box<esi_parts>>) {
    free(parts);
}

/// Copies an array of floats or integers. Indices may be of either kind. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_set_array(
    parts: Option<&mut esi_parts>,
    name: Text,
    array: Option<&esi_array>,
) -> esi_status {
    set_array(parts, name, array, false)
}

/// The same without copying floats. `array->data` must live, unchanged, until `parts` and every handle made
/// from it in turn (heads, recordings, settings, results, streams) are freed. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_lend_array(
    parts: Option<&mut esi_parts>,
    name: Text,
    array: Option<&esi_array>,
) -> esi_status {
    set_array(parts, name, array, true)
}

/// Copies a list of `count` names. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_set_names(
    parts: Option<&mut esi_parts>,
    name: Text,
    names: *const Text,
    count: usize,
) -> esi_status {
    guard(|| {
        let (parts, name) = (given(parts, "parts")?, known(&name, "list of names", LISTS)?);
        let limit = match name {
            "events/names" => limits::EVENTS,
            "region_names" => limits::SOURCES,
            _ => limits::CHANNELS,
        };
        limits::check_count(name, count, limit)?;
        // SAFETY: the caller passes `count` of them.
        let names = unsafe { slice(names, count) }?.iter().map(|item| {
            let item = item.get("names")?;
            limits::check_count("bytes in a name", item.len(), limits::NAME_BYTES).map(|()| item.into())
        });
        parts.lists.insert(name, names.collect::<Result<_>>()?);
        Ok(())
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_set_number(parts: Option<&mut esi_parts>, name: Text, value: f64) -> esi_status {
    guard(|| {
        given(parts, "parts")?.numbers.insert(known(&name, "number", NUMBERS)?, value);
        Ok(())
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_set_text(parts: Option<&mut esi_parts>, name: Text, value: Text) -> esi_status {
    guard(|| {
        given(parts, "parts")?.texts.insert(known(&name, "text", TEXTS)?, value.get("value")?.into());
        Ok(())
    })
}
