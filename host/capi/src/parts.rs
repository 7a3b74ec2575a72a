//! The caller's arrays, gathered by name.

use crate::array::{ESI_F32, ESI_F64, ESI_I32, ESI_I64, esi_array, is_row_major, slice};
use crate::status::{create, esi_status, free, guard, say};
use crate::text::{Text, given};
use esikit_model::schema::{Field, GEOMETRY, HEAD, RECORDING, Reach, Spec, describe_result_arrays};
use esikit_model::wording::suggestion;
use esikit_model::{Numbers, Result, limits, refuse};
use esikit_os as os;
use serde_json::json;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Arc;

/// What a head or a recording is made from, named and shaped as in the HDF5 format. `esi_parts_describe` lists
/// every field. With C channels, S sources and T samples, the main ones are:
///
///     head       arrays   leadfield (C x S x 3, C x 3S or C x S), positions (S x 3; unit m, cm or mm)
///                names    channels
///     recording  arrays   data (C x T or epochs x C x T), noise_cov, data_cov (both C x C)
///                names    channels, bads, channel_types (any but "EEG" is left out)
///                numbers  sfreq (needed with data), tmin
///                text     unit (V, mV or uV; else the unit of data)
///
/// Either also takes the text "name", which is what messages call it.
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

/// # Safety
/// As for [`esi_array::values`].
unsafe fn copied<T: Copy, U: Copy + Default>(array: &esi_array, convert: impl Fn(T) -> U) -> Result<Vec<U>> {
    let count = limits::check_array("an array", array.axes()?, size_of::<U>())?;
    // SAFETY: by this function's contract.
    let values = unsafe { array.values() }?;
    let mut copy = os::zeros(count);
    copy.iter_mut().zip(values).for_each(|(copy, &value)| *copy = convert(value));
    Ok(copy)
}

/// # Safety
/// The array's data are as its other members say. If they are `lent`, they outlive what is returned, unchanged.
pub unsafe fn numbers(array: &esi_array, lent: bool) -> Result<Numbers> {
    // SAFETY: by this function's contract; each arm reads the type that `element` names.
    Ok(unsafe {
        match array.element {
            ESI_F32 if lent => Numbers::F32(Arc::new(Lent(array.values::<f32>()?))),
            ESI_F64 if lent => Numbers::F64(Arc::new(Lent(array.values::<f64>()?))),
            ESI_F32 => copied(array, |value: f32| value)?.into(),
            ESI_F64 => copied(array, |value: f64| value)?.into(),
            ESI_I32 => copied(array, |value: i32| f64::from(value))?.into(),
            ESI_I64 => copied(array, |value: i64| value as f64)?.into(),
            other => {
                refuse!(
                    BadArgument,
                    "the element type is {other}",
                    "Use ESI_F32, ESI_F64, ESI_I32 or ESI_I64"
                )
            }
        }
    })
}

/// # Safety
/// As for [`numbers`].
unsafe fn part(array: &esi_array, lent: bool) -> Result<Part> {
    // SAFETY: by this function's contract.
    let numbers = unsafe { numbers(array, lent) }?;
    let shape = array.axes()?.to_vec();
    let unit = array.unit.or_empty("unit")?.into();
    Ok(Part { numbers, shape, row_major: is_row_major(array.order)?, unit })
}

/// The fields that a caller can give.
fn offered<T>(fields: &'static [Field<T>]) -> impl Iterator<Item = &'static Field<T>> {
    fields.iter().filter(|field| field.spec.reach != Reach::Files)
}

fn of_kinds<T>(fields: &'static [Field<T>], kinds: &[&str]) -> Vec<&'static Spec> {
    offered(fields).filter(|field| kinds.contains(&field.kind_name())).map(|field| &field.spec).collect()
}

/// The field of that name among those of these `kinds`, which messages call `what`.
fn known(name: &str, what: &str, kinds: &[&str]) -> Result<&'static Spec> {
    let specs = [of_kinds(HEAD, kinds), of_kinds(GEOMETRY, kinds), of_kinds(RECORDING, kinds)].concat();
    match specs.iter().find(|spec| spec.name == name) {
        Some(spec) => Ok(spec),
        None => refuse!(
            BadArgument,
            "no {what} of a head or a recording is called {name:?}",
            ("{}", suggestion(name, BTreeSet::from_iter(specs.iter().map(|spec| spec.name))))
        ),
    }
}

/// # Safety
/// As for [`numbers`].
unsafe fn set_array(
    parts: Option<&mut esi_parts>,
    name: Text,
    array: Option<&esi_array>,
    lent: bool,
) -> esi_status {
    guard(|| {
        let parts = given(parts, "parts")?;
        let name = known(name.get("name")?, "array", &["reals", "indices"])?.name;
        let array = given(array, "array")?;
        // SAFETY: by this function's contract.
        let part = unsafe { part(array, lent) }.map_err(|error| error.about(name))?;
        parts.arrays.insert(name, part);
        Ok(())
    })
}

/// The schema: {"head": [...], "recording": [...], "result": [...]}. A field of a head or a recording has "name",
/// "kind" (reals or indices for an array, names, number, text), "axes", "unit", "limit" (of its first axis),
/// "required", "counts" (whether MATLAB counts it from 1) and "original" (whether release 1's bindings took it). An
/// array of a result has "name", "kind" (reals or sources) and all the "axes" that it can have. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_describe(out: Option<&mut MaybeUninit<*mut c_char>>) -> esi_status {
    say(out, || {
        let head = offered(HEAD).map(Field::describe).chain(offered(GEOMETRY).map(Field::describe));
        Ok(json!({
            "head": Vec::from_iter(head),
            "recording": Vec::from_iter(offered(RECORDING).map(Field::describe)),
            "result": describe_result_arrays(),
        }))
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
pub unsafe extern "C" fn esi_parts_set_array(
    parts: Option<&mut esi_parts>,
    name: Text,
    array: Option<&esi_array>,
) -> esi_status {
    // SAFETY: by the header's conventions, an array's data are as its other members say.
    unsafe { set_array(parts, name, array, false) }
}

/// The same without copying floats. `array->data` must live, unchanged, until `parts` and every handle made
/// from it in turn (heads, recordings, settings, results, streams) are freed. Exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_parts_lend_array(
    parts: Option<&mut esi_parts>,
    name: Text,
    array: Option<&esi_array>,
) -> esi_status {
    // SAFETY: by the header's conventions, and the comment above.
    unsafe { set_array(parts, name, array, true) }
}

/// Copies a list of `count` names. Exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_parts_set_names(
    parts: Option<&mut esi_parts>,
    name: Text,
    names: *const Text,
    count: usize,
) -> esi_status {
    guard(|| {
        let parts = given(parts, "parts")?;
        let spec = known(name.get("name")?, "list of names", &["names"])?;
        limits::check_count(spec.name, count, spec.limit())?;
        // SAFETY: the caller passes `count` of them.
        let names = unsafe { slice(names, count) }?.iter().map(|item| {
            let item = item.get("names")?;
            limits::check_count("bytes in a name", item.len(), limits::NAME_BYTES).map(|()| item.into())
        });
        parts.lists.insert(spec.name, names.collect::<Result<_>>()?);
        Ok(())
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_set_number(parts: Option<&mut esi_parts>, name: Text, value: f64) -> esi_status {
    guard(|| {
        given(parts, "parts")?.numbers.insert(known(name.get("name")?, "number", &["number"])?.name, value);
        Ok(())
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_parts_set_text(parts: Option<&mut esi_parts>, name: Text, value: Text) -> esi_status {
    guard(|| {
        let parts = given(parts, "parts")?;
        let name = match name.get("name")? {
            "name" => "name",
            field => known(field, "text", &["text"])?.name,
        };
        parts.texts.insert(name, value.get("value")?.into());
        Ok(())
    })
}
