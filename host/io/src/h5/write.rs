//! Writing datasets and attributes.

use super::{Number, block_spaces, c_text, create, property_list, unwritten};
use esikit_model::Result;
use hdf5::globals::{H5P_DATASET_CREATE, H5P_LINK_CREATE};
use hdf5::sync::sync;
use hdf5::types::TypeDescriptor;
use hdf5::{Attribute, Dataset, Dataspace, Datatype, File, Location, from_id, h5check};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5s::H5S_ALL;
use hdf5_sys::{h5a, h5d, h5p};
use std::ffi::c_void;
use std::path::Path;

/// A new file. It is whole only after `finish`.
pub(crate) struct Writer {
    pub file: File,
}

impl Writer {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        Ok(Self { file: create(path).map_err(unwritten)? })
    }

    /// Dropping a file would hide a failure to write its last bytes.
    pub(crate) fn finish(self) -> Result<()> {
        self.file.flush().and_then(|()| self.file.close()).map_err(unwritten)
    }

    /// A dataset that is yet to be filled, with the groups above it.
    pub(crate) fn empty(&self, name: &str, shape: &[usize], element: &TypeDescriptor) -> Result<Dataset> {
        let make = || {
            let name = c_text(name);
            let stored = Datatype::from_descriptor(element)?;
            let space = space(shape)?;
            let links = property_list(*H5P_LINK_CREATE)?;
            let creation = property_list(*H5P_DATASET_CREATE)?;
            // SAFETY: a NUL-terminated name and live objects; the new dataset has no other owner.
            sync(|| unsafe {
                h5check(h5p::H5Pset_create_intermediate_group(links.id(), 1))?;
                // The time of writing is no part of a result.
                h5check(h5p::H5Pset_obj_track_times(creation.id(), 0))?;
                let file = self.file.id();
                let links = links.id();
                let creation = creation.id();
                from_id(h5check(h5d::H5Dcreate2(
                    file,
                    name.as_ptr(),
                    stored.id(),
                    space.id(),
                    links,
                    creation,
                    H5P_DEFAULT,
                ))?)
            })
        };
        make().map_err(unwritten)
    }

    pub(crate) fn numbers<T: Number>(&self, name: &str, shape: &[usize], values: &[T]) -> Result<Dataset> {
        assert_eq!(values.len(), shape.iter().product::<usize>(), "the shape of {name}");
        // SAFETY: one T for each element.
        unsafe { self.filled(name, shape, &T::descriptor(), values.as_ptr().cast()) }
    }

    pub(crate) fn strings(
        &self,
        name: &str,
        values: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Dataset> {
        let texts = Vec::from_iter(values.into_iter().map(|value| c_text(value.as_ref())));
        let pointers = Vec::from_iter(texts.iter().map(|text| text.as_ptr()));
        // SAFETY: one pointer to a live string for each element.
        unsafe { self.filled(name, &[texts.len()], &TypeDescriptor::VarLenUnicode, pointers.as_ptr().cast()) }
    }

    /// # Safety
    /// `values` holds every element.
    unsafe fn filled(
        &self,
        name: &str,
        shape: &[usize],
        element: &TypeDescriptor,
        values: *const c_void,
    ) -> Result<Dataset> {
        let dataset = self.empty(name, shape, element)?;
        let memory = Datatype::from_descriptor(element).map_err(unwritten)?;
        sync(|| {
            // SAFETY: by this function's contract.
            h5check(unsafe {
                h5d::H5Dwrite(dataset.id(), memory.id(), H5S_ALL, H5S_ALL, H5P_DEFAULT, values)
            })
        })
        .map_err(unwritten)?;
        Ok(dataset)
    }

    pub(crate) fn set_number<T: Number>(owner: &Location, name: &str, value: T) -> Result<()> {
        // SAFETY: a scalar T.
        unsafe { set(owner, name, &[], &T::descriptor(), (&raw const value).cast()) }.map_err(unwritten)
    }

    pub(crate) fn set_text(owner: &Location, name: &str, value: &str) -> Result<()> {
        let text = c_text(value);
        // SAFETY: one pointer to a live string.
        unsafe { set(owner, name, &[], &TypeDescriptor::VarLenUnicode, [text.as_ptr()].as_ptr().cast()) }
            .map_err(unwritten)
    }

    pub(crate) fn set_texts(owner: &Location, name: &str, values: &[String]) -> Result<()> {
        let texts = Vec::from_iter(values.iter().map(c_text));
        let pointers = Vec::from_iter(texts.iter().map(|text| text.as_ptr()));
        // SAFETY: one pointer to a live string for each element.
        unsafe { set(owner, name, &[texts.len()], &TypeDescriptor::VarLenUnicode, pointers.as_ptr().cast()) }
            .map_err(unwritten)
    }
}

fn space(shape: &[usize]) -> hdf5::Result<Dataspace> {
    if shape.is_empty() { Dataspace::try_new(()) } else { Dataspace::try_new(shape) }
}

/// # Safety
/// `values` holds every element.
unsafe fn set(
    owner: &Location,
    name: &str,
    shape: &[usize],
    element: &TypeDescriptor,
    values: *const c_void,
) -> hdf5::Result<()> {
    let name = c_text(name);
    let stored = Datatype::from_descriptor(element)?;
    let space = space(shape)?;
    // SAFETY: by this function's contract; the new attribute has no other owner.
    sync(|| unsafe {
        let id =
            h5a::H5Acreate2(owner.id(), name.as_ptr(), stored.id(), space.id(), H5P_DEFAULT, H5P_DEFAULT);
        let attribute: Attribute = from_id(h5check(id)?)?;
        h5check(h5a::H5Awrite(attribute.id(), stored.id(), values)).map(drop)
    })
}

/// Fills the box of `count` elements from `start`, with the last axis fastest.
pub(crate) fn write_block<T: Number>(
    dataset: &Dataset,
    start: &[usize],
    count: &[usize],
    values: &[T],
) -> Result<()> {
    assert_eq!(values.len(), count.iter().product::<usize>());
    let [in_file, in_memory] = block_spaces(dataset, start, count).map_err(unwritten)?;
    let memory = Datatype::from_descriptor(&T::descriptor()).map_err(unwritten)?;
    // SAFETY: one T for each element of the box.
    let status = sync(|| unsafe {
        h5check(h5d::H5Dwrite(
            dataset.id(),
            memory.id(),
            in_memory.id(),
            in_file.id(),
            H5P_DEFAULT,
            values.as_ptr().cast(),
        ))
    });
    status.map(drop).map_err(unwritten)
}
