//! A whole file in memory, and its big-endian numbers.

use crate::text::{self, unreadable};
use esikit_model::{Error, Result, message, refuse};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Before and after it is unzipped. FreeSurfer's finest cortex takes about 6 MB a side.
const FILE_BYTES: u64 = 256 << 20;
pub(super) const GZIP: &[u8] = b"\x1f\x8b";

/// A file's bytes, unzipped if it is gzipped.
pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    let metadata = std::fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() {
        // Opening a pipe would block.
        let kind = if metadata.is_dir() { "folder" } else { "pipe or a device" };
        refuse!(Unreadable, "it is a {kind}", "Give a file");
    }
    check_size(metadata.len())?;
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(FILE_BYTES).read_to_end(&mut bytes)).map_err(unreadable)?;
    if bytes.starts_with(GZIP) {
        bytes = inflated(flate2::read::MultiGzDecoder::new(&bytes[..]), FILE_BYTES + 1)?;
        check_size(bytes.len() as u64)?;
    }
    if bytes.is_empty() {
        refuse!(UnsupportedFormat, "it is empty", "Copy or export it again");
    }
    Ok(bytes)
}

fn check_size(bytes: u64) -> Result<()> {
    if bytes > FILE_BYTES {
        refuse!(
            TooLarge,
            ("it is over the limit of {} MiB for a surface, an atlas or a transform", FILE_BYTES >> 20),
            "Check the name"
        );
    }
    Ok(())
}

/// At most `limit` bytes from a decompressor.
pub(super) fn inflated(decoder: impl Read, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match decoder.take(limit).read_to_end(&mut bytes) {
        Ok(_) => Ok(bytes),
        Err(error) => Err(damaged(format_args!("its compressed data are cut or damaged ({error})"))),
    }
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(message!(DamagedFile, "{cause}", "Copy or export it again"))
}

/// The bytes that are still to be read.
pub(super) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let cut = || damaged("it ends early, so it was cut");
        let (taken, rest) = self.0.split_at_checked(count).ok_or_else(cut)?;
        self.0 = rest;
        Ok(taken)
    }

    /// `count` rows of `N` four-byte numbers.
    pub fn rows<const N: usize>(&mut self, count: usize) -> Result<&'a [[[u8; 4]; N]]> {
        Ok(self.take(count.saturating_mul(4 * N))?.as_chunks().0.as_chunks().0)
    }

    pub fn integers<const N: usize>(&mut self) -> Result<[i32; N]> {
        Ok(self.rows(1)?[0].map(i32::from_be_bytes))
    }

    pub fn integer(&mut self) -> Result<i32> {
        Ok(self.integers::<1>()?[0])
    }

    /// A declared number of `what` (a plural), which may not pass `limit`.
    pub fn count(&mut self, what: &str, limit: usize) -> Result<usize> {
        let count = self.integer()?;
        let count =
            usize::try_from(count).map_err(|_| damaged(format_args!("it declares {count} {what}")))?;
        check_count(what, count, limit)?;
        Ok(count)
    }

    /// A string that follows its length.
    pub fn name(&mut self) -> Result<String> {
        let length = self.count("bytes in a name", esikit_model::limits::NAME_BYTES)?;
        Ok(text::name(self.take(length)?))
    }
}

pub(super) fn check_count(what: &str, count: usize, limit: usize) -> Result<()> {
    if count > limit {
        refuse!(
            TooLarge,
            "it declares {count} {what}, more than the limit of {limit}",
            "If that is wrong, copy or export it again; else use a coarser one"
        );
    }
    Ok(())
}
