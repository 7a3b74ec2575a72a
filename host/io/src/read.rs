//! Reading any file, by its content.

use crate::sniff::{self, Kind};
use crate::{ReadOptions, h5, mat, native, toolbox};
use esikit_core::{Error, Estimate, Head, Origin, Record, Recording, Result, refuse};
use std::path::Path;

/// Puts the file's name before an error that lacks it.
fn naming<T>(path: &Path, read: impl FnOnce() -> Result<T>) -> Result<T> {
    let name = path.display().to_string();
    let named = |error: &Error| error.to_string().starts_with(&format!("{name}: "));
    read().map_err(|error| if named(&error) { error } else { error.about(&name) })
}

/// The tree of values in a MAT file, or in one that MNE saved.
pub(crate) fn toolbox_tree(path: &Path, kind: Kind) -> Result<Option<mat::Value>> {
    match kind {
        Kind::Mat => mat::read(path).map(Some),
        Kind::Hdf5 => toolbox::read_h5io(&*h5::open(path)?),
        _ => Ok(None),
    }
}

pub fn read_head(path: &Path, options: &ReadOptions) -> Result<Head> {
    naming(path, || {
        let kind = sniff::kind(path)?;
        if let Some(tree) = toolbox_tree(path, kind)? {
            return toolbox::head_from_value(&tree, Origin::file(path), options);
        }
        match kind {
            Kind::Hdf5 => native::head(&h5::open(path)?, Origin::file(path), options),
            _ => sniff::refuse_as("head"),
        }
    })
}

/// Samples stay in their file where its format allows, and are read in blocks when they are needed.
pub fn read_recording(path: &Path, options: &ReadOptions) -> Result<Recording> {
    naming(path, || {
        let kind = sniff::kind(path)?;
        if let Some(tree) = toolbox_tree(path, kind)? {
            return toolbox::recording_from_value(&tree, Origin::file(path), options);
        }
        let recording = match kind {
            Kind::Hdf5 => native::recording(&h5::open(path)?, Origin::file(path), options)?,
            _ => sniff::refuse_as("recording")?,
        };
        recording.check()?;
        Ok(recording)
    })
}

/// A result in esikit's format. Time courses of over 1 GiB stay in the file, and a note says so.
pub fn read_result(path: &Path) -> Result<Estimate> {
    result(path, native::COURSE_BYTES)
}

/// How a result was made. Its time courses are not read.
pub fn read_record(path: &Path) -> Result<Record> {
    Ok(result(path, 0)?.record)
}

fn result(path: &Path, course_bytes: u64) -> Result<Estimate> {
    naming(path, || match sniff::kind(path)? {
        Kind::Hdf5 => native::result(&h5::open(path)?, course_bytes),
        _ => refuse!("it is no result in esikit's format. Give the .h5 file that esikit solve wrote"),
    })
}
