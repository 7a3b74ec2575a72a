//! HDF5 with its guards: nothing outside the file is opened, and nothing is allocated on a file's word alone.
//! Errors here leave the file's name to the caller.

mod read;
mod samples;
mod write;

pub(crate) use read::{Number, attribute, class, numbers, shape, strings};
pub(crate) use samples::Stored;
pub(crate) use write::{Writer, write_block};

use esikit_model::wording::printable;
use esikit_model::{Error, Result, message, refuse};
use hdf5::sync::sync;
use hdf5::{Dataset, File, Group, PropertyList, from_id, h5check};
use hdf5_sys::h5i::{H5I_type_t, H5Iget_type, hid_t};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::{h5d, h5f, h5l, h5o, h5p};
use std::ffi::CString;
use std::path::Path;

unsafe extern "C" {
    // hdf5-sys declares it with a pointer.
    fn H5PLset_loading_state(mask: std::ffi::c_uint) -> std::ffi::c_int;
}

pub(crate) enum Node {
    Group(Group),
    Dataset(Dataset),
}

/// The innermost cause in an error's stack.
fn cause(error: &hdf5::Error) -> String {
    let stack = error.stack();
    let text =
        stack.as_ref().and_then(|stack| stack.last()).map_or(error.to_string(), |frame| frame.desc().into());
    // The system's own words are quoted amid addresses and offsets.
    let quoted = text.split_once("error message = '").and_then(|(_, rest)| rest.split('\'').next());
    printable(quoted.unwrap_or(&text))
}

pub(crate) fn damaged(error: hdf5::Error) -> Error {
    Error::Input(message!(
        DamagedFile,
        ("it is cut or damaged ({})", cause(&error)),
        "Copy or write it again"
    ))
}

pub(crate) fn unwritten(error: hdf5::Error) -> Error {
    crate::output::unwritten(cause(&error))
}

fn c_text(bytes: impl AsRef<[u8]>) -> CString {
    CString::new(Vec::from_iter(bytes.as_ref().iter().copied().filter(|&byte| byte != 0))).unwrap_or_default()
}

fn property_list(class: hid_t) -> hdf5::Result<PropertyList> {
    // SAFETY: the new list has no other owner.
    sync(|| unsafe { from_id(h5check(h5p::H5Pcreate(class))?) })
}

/// How every file is opened.
fn access() -> hdf5::Result<PropertyList> {
    static ONCE: std::sync::Once = std::sync::Once::new();
    let list = property_list(*hdf5::globals::H5P_FILE_ACCESS)?;
    // SAFETY: calls on a live list and plain values, under the library's lock. This copy of HDF5 is ours alone.
    sync(|| unsafe {
        ONCE.call_once(|| {
            // Now no path can lead to another file, and no filter can load a library.
            h5l::H5Lunregister(h5l::H5L_type_t::H5L_TYPE_EXTERNAL);
            H5PLset_loading_state(0);
        });
        // Locks fail on cluster file systems, and on files that MATLAB or Python have open.
        h5check(h5p::H5Pset_file_locking(list.id(), 0, 1))?;
        // The sieve would read 64 kB around each row's part of a block.
        h5check(h5p::H5Pset_sieve_buf_size(list.id(), 0))
    })?;
    Ok(list)
}

pub(crate) fn open(path: &Path) -> Result<File> {
    let name = c_text(path.as_os_str().as_encoded_bytes());
    let access = access().map_err(damaged)?;
    // SAFETY: a NUL-terminated name and a live list; the new file has no other owner.
    sync(|| unsafe { from_id(h5check(h5f::H5Fopen(name.as_ptr(), h5f::H5F_ACC_RDONLY, access.id()))?) })
        .map_err(damaged)
}

/// Use this on the temporary of `write_whole`, whose lock HDF5's own locking would run into.
pub(crate) fn create(path: &Path) -> hdf5::Result<File> {
    let name = c_text(path.as_os_str().as_encoded_bytes());
    let access = access()?;
    // SAFETY: a NUL-terminated name and a live list; the new file has no other owner.
    sync(|| unsafe {
        from_id(h5check(h5f::H5Fcreate(name.as_ptr(), h5f::H5F_ACC_TRUNC, H5P_DEFAULT, access.id()))?)
    })
}

/// What `group` holds at `path`, if anything.
pub(crate) fn member(group: &Group, path: &str) -> Result<Option<Node>> {
    if let Some((first, rest)) = path.split_once('/') {
        return match member(group, first)? {
            Some(Node::Group(inner)) => member(&inner, rest),
            _ => Ok(None),
        };
    }
    let name = c_text(path);
    // SAFETY: a NUL-terminated name in a live group, and room for the link's description. The opened object is
    // given one owner of its own kind, or closed.
    let node = sync(|| unsafe {
        if h5check(h5l::H5Lexists(group.id(), name.as_ptr(), H5P_DEFAULT)).map_err(damaged)? == 0 {
            return Ok(None);
        }
        let mut link = h5l::H5L_info2_t::default();
        h5check(h5l::H5Lget_info2(group.id(), name.as_ptr(), &mut link, H5P_DEFAULT)).map_err(damaged)?;
        // Read as a number, since a file may hold a kind that the enum lacks.
        if (&raw const link.type_).cast::<i32>().read() > h5l::H5L_type_t::H5L_TYPE_SOFT as i32 {
            refuse!(
                UnsupportedFormat,
                ("{} is an external link, which esikit does not follow", printable(path)),
                "Copy the array into the file"
            );
        }
        let id = h5check(h5o::H5Oopen(group.id(), name.as_ptr(), H5P_DEFAULT)).map_err(|error| {
            let path = printable(path);
            let cause = cause(&error);
            Error::Input(message!(
                UnsupportedFormat,
                "{path} is damaged, or an external link ({cause})",
                "Write the array into the file again"
            ))
        })?;
        match H5Iget_type(id) {
            H5I_type_t::H5I_GROUP => from_id(id).map(Node::Group).map(Some).map_err(damaged),
            H5I_type_t::H5I_DATASET => from_id(id).map(Node::Dataset).map(Some).map_err(damaged),
            _ => h5check(h5o::H5Oclose(id)).map(|_| None).map_err(damaged),
        }
    })?;
    if let Some(Node::Dataset(dataset)) = &node {
        check_storage(dataset).map_err(|error| error.about(printable(path)))?;
    }
    Ok(node)
}

/// Refuses a dataset whose values lie in other files, or need a filter that is not built in. [`member`] has
/// done this; one that was reached by a reference needs it.
pub(crate) fn check_storage(dataset: &Dataset) -> Result<()> {
    let list = creation(dataset)?;
    // SAFETY: queries of a live list, whose null outputs are allowed.
    sync(|| unsafe {
        if h5p::H5Pget_layout(list.id()) == h5d::H5D_layout_t::H5D_VIRTUAL
            || h5p::H5Pget_external_count(list.id()) != 0
        {
            refuse!(
                UnsupportedFormat,
                "it has external or virtual storage, which esikit does not open",
                "Copy the values into the file"
            );
        }
        if h5p::H5Pall_filters_avail(list.id()) <= 0 {
            refuse!(
                UnsupportedFormat,
                "its compression is not built in",
                "Write it with gzip or lzf, or with none"
            );
        }
        Ok(())
    })
}

fn creation(dataset: &Dataset) -> Result<PropertyList> {
    // SAFETY: a live dataset; the new list has no other owner.
    sync(|| unsafe { from_id(h5check(h5d::H5Dget_create_plist(dataset.id()))?) }).map_err(damaged)
}

/// The box of `count` elements from `start` in a dataset, and a dense space of that shape for memory.
fn block_spaces(dataset: &Dataset, start: &[usize], count: &[usize]) -> hdf5::Result<[hdf5::Dataspace; 2]> {
    use hdf5_sys::h5s;
    let wide = |values: &[usize]| Vec::from_iter(values.iter().map(|&value| value as u64));
    let in_file = dataset.space()?;
    let in_memory = hdf5::Dataspace::try_new(count)?;
    let null = std::ptr::null();
    assert!(start.len() == in_file.ndim() && count.len() == start.len());
    let start = wide(start);
    let count = wide(count);
    let set = h5s::H5S_seloper_t::H5S_SELECT_SET;
    sync(|| {
        // SAFETY: one start and one count for each axis.
        h5check(unsafe {
            h5s::H5Sselect_hyperslab(in_file.id(), set, start.as_ptr(), null, count.as_ptr(), null)
        })
    })?;
    Ok([in_file, in_memory])
}
