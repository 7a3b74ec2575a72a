//! Arrays with a unit and a kind.

use super::source::{attribute, one_text};
use crate::h5;
use crate::h5::Writer;
use esikit_model::{Array, Result, Values};
use hdf5::Dataset;
use hdf5_sys::h5t::H5T_class_t::{H5T_COMPOUND, H5T_INTEGER};

/// The `kind` of integers that are sources, which MATLAB counts from 1.
const SOURCE_KIND: &str = "source";

pub(super) fn read(dataset: &Dataset) -> Result<Array> {
    let are_sources = attribute(dataset, "kind", one_text)?.is_some_and(|kind| kind == SOURCE_KIND);
    let values = match h5::class(dataset)?.0 {
        H5T_COMPOUND => Values::Complex(h5::numbers(dataset)?),
        H5T_INTEGER if are_sources => Values::Sources(h5::numbers(dataset)?),
        H5T_INTEGER => Values::Integer(h5::numbers(dataset)?),
        _ => Values::Real(h5::numbers(dataset)?),
    };
    Ok(Array {
        shape: h5::shape(dataset)?,
        unit: attribute(dataset, "unit", one_text)?.unwrap_or_default(),
        values,
    })
}

pub(super) fn write(writer: &Writer, name: &str, array: &Array) -> Result<Dataset> {
    let dataset = match &array.values {
        Values::Real(values) => writer.numbers(name, &array.shape, values)?,
        Values::Complex(values) => writer.numbers(name, &array.shape, values)?,
        Values::Integer(values) | Values::Sources(values) => writer.numbers(name, &array.shape, values)?,
    };
    if matches!(array.values, Values::Sources(_)) {
        Writer::set_text(&dataset, "kind", SOURCE_KIND)?;
    }
    if !array.unit.is_empty() {
        Writer::set_text(&dataset, "unit", &array.unit)?;
    }
    Ok(dataset)
}
