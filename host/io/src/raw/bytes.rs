//! Reading a file at any place, from any thread.

use crate::text::unreadable;
use esikit_model::Result;
use std::fs::File;
use std::path::Path;

/// What is read at once where reads are small and in order.
pub(super) const PAGE: usize = 1 << 16;

pub(super) struct Bytes {
    file: File,
    pub length: u64,
}

impl Bytes {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(unreadable)?;
        Ok(Self { length: file.metadata().map_err(unreadable)?.len(), file })
    }

    /// A reader that takes at least `ahead` bytes at a time.
    pub fn reader(&self, ahead: usize) -> Reader<'_> {
        Reader { bytes: self, ahead, start: 0, page: Vec::new() }
    }
}

pub(super) struct Reader<'a> {
    bytes: &'a Bytes,
    ahead: usize,
    start: u64,
    page: Vec<u8>,
}

impl Reader<'_> {
    pub fn at(&mut self, start: u64, count: usize) -> Result<&[u8]> {
        let left = self.bytes.length.saturating_sub(start);
        if count as u64 > left {
            return Err(unreadable(std::io::ErrorKind::UnexpectedEof.into()));
        }
        if start < self.start || start + count as u64 > self.start + self.page.len() as u64 {
            self.page.resize(left.min(count.max(self.ahead) as u64) as usize, 0);
            self.start = start;
            esikit_os::read_at(&self.bytes.file, start, &mut self.page).map_err(unreadable)?;
        }
        Ok(&self.page[(start - self.start) as usize..][..count])
    }
}
