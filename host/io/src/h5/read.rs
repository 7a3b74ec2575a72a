//! The values of datasets and attributes, whatever type they are stored in.

use super::{block_spaces, c_text, damaged};
use crate::text;
use esikit_model::{Result, limits, refuse};
use esikit_os as os;
use hdf5::sync::sync;
use hdf5::types::{CompoundField, CompoundType, TypeDescriptor};
use hdf5::{Attribute, Container, Dataset, Datatype, H5Type, Location, h5check};
use hdf5_sys::h5i::H5I_type_t;
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5s::H5S_ALL;
use hdf5_sys::h5t::H5T_class_t;
use hdf5_sys::{h5, h5a, h5d, h5t};
use std::ffi::{CStr, c_char, c_void};

/// Deflate shrinks nothing by more.
const BEST_COMPRESSION: u64 = 1100;

/// What values can be in memory.
///
/// # Safety
/// `descriptor` gives the type's own layout, and any bytes are a valid value.
pub(crate) unsafe trait Number: Copy + Default {
    fn descriptor() -> TypeDescriptor;
}

macro_rules! plain_numbers {
    ($($type:ty),*) => {$(
        // SAFETY: a primitive, as the hdf5 crate describes it.
        unsafe impl Number for $type {
            fn descriptor() -> TypeDescriptor {
                Self::type_descriptor()
            }
        }
    )*};
}
plain_numbers!(u8, u16, i64, f32, f64);

// SAFETY: two doubles, one after the other.
unsafe impl Number for [f64; 2] {
    /// A complex number, as h5py names its parts.
    fn descriptor() -> TypeDescriptor {
        let fields = vec![CompoundField::typed::<f64>("r", 0, 0), CompoundField::typed::<f64>("i", 8, 1)];
        TypeDescriptor::Compound(CompoundType { fields, size: 16 })
    }
}

pub(crate) fn attribute(owner: &Location, name: &str) -> Result<Option<Attribute>> {
    let c_name = c_text(name);
    // SAFETY: a NUL-terminated name on a live object.
    let exists = sync(|| h5check(unsafe { h5a::H5Aexists(owner.id(), c_name.as_ptr()) })).map_err(damaged)?;
    (exists > 0).then(|| owner.attr(name)).transpose().map_err(damaged)
}

/// The kind of the stored type, and its size in bytes.
pub(crate) fn class(values: &Container) -> Result<(H5T_class_t, usize)> {
    let stored = values.dtype().map_err(damaged)?;
    // SAFETY: a query of a live type.
    Ok((sync(|| unsafe { h5t::H5Tget_class(stored.id()) }), stored.size()))
}

/// Empty for a scalar, and `[0]` for a null space.
pub(crate) fn shape(values: &Container) -> Result<Vec<usize>> {
    let space = values.space().map_err(damaged)?;
    Ok(if space.is_null() { vec![0] } else { space.shape() })
}

/// Refuses an array of over `allowance` bytes that its file is too small to hold.
pub(super) fn check_written(values: &Container, allowance: u64) -> Result<()> {
    let shape = shape(values)?;
    let width = class(values)?.1;
    let bytes = limits::bytes(&shape, width);
    if bytes > allowance && bytes / BEST_COMPRESSION > values.file().map_err(damaged)?.size() {
        refuse!(
            DamagedFile,
            (
                "it declares the shape {shape:?}, or {}, but the file does not hold those values",
                limits::size_text(bytes)
            ),
            "Write it again"
        );
    }
    Ok(())
}

/// The elements in an array that may be read into memory.
fn count(values: &Container, element_bytes: usize) -> Result<usize> {
    let shape = shape(values)?;
    if shape.contains(&0) {
        return Ok(0);
    }
    let count = limits::check_array("an array", &shape, element_bytes)?;
    check_written(values, 16 << 20)?;
    Ok(count)
}

/// # Safety
/// `out` has room for every element in the type `memory`.
unsafe fn read_into(values: &Container, memory: &Datatype, out: *mut c_void) -> Result<()> {
    // SAFETY: by this function's contract.
    let status = sync(|| unsafe {
        h5check(match values.id_type() {
            H5I_type_t::H5I_ATTR => h5a::H5Aread(values.id(), memory.id(), out),
            _ => h5d::H5Dread(values.id(), memory.id(), H5S_ALL, H5S_ALL, H5P_DEFAULT, out),
        })
    });
    status.map(drop).map_err(damaged)
}

/// Refuses a stored type that does not convert to `T`.
pub(super) fn memory_type<T: Number>(values: &Container) -> Result<Datatype> {
    use H5T_class_t::*;
    match (class(values)?, T::descriptor()) {
        ((H5T_COMPOUND, ..=32), TypeDescriptor::Compound(_))
        | ((H5T_INTEGER | H5T_FLOAT | H5T_ENUM, ..=16), _) => {
            Datatype::from_descriptor(&T::descriptor()).map_err(damaged)
        }
        _ => refuse!(Inconsistent, "it does not hold real numbers", "Write it as floats or integers"),
    }
}

/// Every value, with the last axis fastest.
pub(crate) fn numbers<T: Number>(values: &Container) -> Result<Vec<T>> {
    let mut out = os::zeros(count(values, size_of::<T>())?);
    if !out.is_empty() {
        // SAFETY: `out` has one T for each element, and any bytes are a T.
        unsafe { read_into(values, &memory_type::<T>(values)?, out.as_mut_ptr() as *mut c_void)? };
    }
    Ok(out)
}

/// The box of `count` elements from `start`, with the last axis fastest.
pub(super) fn read_block<T: Number>(
    dataset: &Dataset,
    start: &[usize],
    count: &[usize],
    out: &mut [T],
) -> Result<()> {
    assert_eq!(out.len(), count.iter().product::<usize>());
    let ([in_file, in_memory], memory) =
        (block_spaces(dataset, start, count).map_err(damaged)?, memory_type::<T>(dataset)?);
    // SAFETY: `out` has one T for each element of the box.
    let status = sync(|| unsafe {
        h5check(h5d::H5Dread(
            dataset.id(),
            memory.id(),
            in_memory.id(),
            in_file.id(),
            H5P_DEFAULT,
            out.as_mut_ptr().cast(),
        ))
    });
    status.map(drop).map_err(damaged)
}

/// Strings of fixed or variable length, at most `most` of them.
pub(crate) fn strings(values: &Container, most: usize) -> Result<Vec<String>> {
    let (stored, (class, width)) = (values.dtype().map_err(damaged)?, class(values)?);
    limits::check_count(
        "names",
        usize::try_from(limits::bytes(&shape(values)?, 1)).unwrap_or(usize::MAX),
        most,
    )?;
    let count = count(values, width + size_of::<String>())?;
    if count == 0 {
        return Ok(Vec::new());
    }
    if class != H5T_class_t::H5T_STRING || width == 0 {
        refuse!(Inconsistent, "it does not hold text", "Write it as strings");
    }
    // SAFETY: queries of a live string type.
    let (variable, padding) =
        sync(|| unsafe { (h5t::H5Tis_variable_str(stored.id()) > 0, h5t::H5Tget_strpad(stored.id())) });
    if !variable {
        let mut bytes = vec![0u8; count * width];
        // SAFETY: `width` bytes for each element.
        unsafe { read_into(values, &stored, bytes.as_mut_ptr().cast())? };
        let spaces = padding == h5t::H5T_str_t::H5T_STR_SPACEPAD;
        return Ok(bytes
            .chunks(width)
            .map(|name| text::name(if spaces { name.trim_ascii_end() } else { name }))
            .collect());
    }
    if width != size_of::<*mut c_char>() {
        refuse!(DamagedFile, "its strings are damaged", "Write it again");
    }
    let mut pointers = vec![std::ptr::null_mut::<c_char>(); count];
    // SAFETY: one pointer for each element.
    unsafe { read_into(values, &stored, pointers.as_mut_ptr().cast())? };
    // SAFETY: the library made each string that is not null, with a NUL at its end, and it is freed once.
    let take = |pointer: *mut c_char| unsafe {
        let name =
            if pointer.is_null() { String::new() } else { text::name(CStr::from_ptr(pointer).to_bytes()) };
        h5::H5free_memory(pointer.cast());
        name
    };
    Ok(sync(|| pointers.into_iter().map(take).collect()))
}
