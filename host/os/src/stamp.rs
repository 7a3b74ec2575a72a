//! Whether the bytes of an open file are still those that it had.
//!
//! A write moves a file's length or its time of modification, and renaming, linking or deleting it moves neither.
//! Two kinds of write hide from that: one in the same tick of the file system's clock as the write before, and one
//! whose time was set back, as by `cp -p`. Only when either is possible are some of the bytes compared too.

use std::fs::{File, Metadata};
use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

/// The bytes that are compared lie in this many pieces, evenly spaced. They cover a small file.
const PIECES: u64 = 16;
const PIECE_BYTES: u64 = 4096;
/// The tick of a clock that keeps fractions of a second is the kernel's, at most 16 ms. FAT counts in 2 s.
const FINE_TICK: Duration = Duration::from_millis(20);
const COARSE_TICK: Duration = Duration::from_secs(2);

/// A file as it was at one moment. It holds the file open, and so follows it under any name or none.
#[derive(Debug)]
pub struct FileStamp {
    file: File,
    metadata: Metadata,
    digest: u64,
    /// The file's [`status_time`] in nanoseconds when its bytes last agreed, if that tick was over by then.
    confirmed: AtomicU64,
}

impl FileStamp {
    pub fn take(path: &Path) -> io::Result<Self> {
        // Opening a pipe would block, or take what its reader is waiting for.
        if !path.metadata()?.is_file() {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        let confirmed = AtomicU64::new(settled_time(&metadata).unwrap_or(u64::MAX));
        let digest = digest(&file, metadata.len())?;
        Ok(Self { file, metadata, digest, confirmed })
    }

    pub fn has_changed(&self) -> io::Result<bool> {
        let now = self.file.metadata()?;
        if now.len() != self.metadata.len() || now.modified().ok() != self.metadata.modified().ok() {
            return Ok(true);
        }
        if status_time(&now).as_nanos() as u64 == self.confirmed.load(Ordering::Relaxed) {
            return Ok(false);
        }
        let settled = settled_time(&now);
        if digest(&self.file, now.len())? != self.digest {
            return Ok(true);
        }
        if let Some(time) = settled {
            self.confirmed.store(time, Ordering::Relaxed);
        }
        Ok(false)
    }

    /// False only if the two are known to be different files.
    pub fn may_be_same_file(&self, other: &Self) -> bool {
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            self.metadata.dev() == other.metadata.dev() && self.metadata.ino() == other.metadata.ino()
        }
        #[cfg(not(unix))]
        {
            self.metadata.created().ok() == other.metadata.created().ok()
        }
    }
}

/// What changes when a file is written or another takes its place, whatever is done to its date. None while a write
/// could still hide in the clock's tick.
pub fn version_of(metadata: &Metadata) -> Option<[u64; 3]> {
    #[cfg(unix)]
    let identity = std::os::unix::fs::MetadataExt::ino(metadata);
    #[cfg(not(unix))]
    let identity = metadata.created().ok()?.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_nanos() as u64;
    Some([identity, metadata.len(), settled_time(metadata)?])
}

/// When anything about the file last changed, since 1970. On Unix no program can set it back.
fn status_time(metadata: &Metadata) -> Duration {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32)
    }
    #[cfg(not(unix))]
    {
        let modified = metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH);
        modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
    }
}

/// The [`status_time`] in nanoseconds, if its tick is over, so that any later write will move it.
fn settled_time(metadata: &Metadata) -> Option<u64> {
    let time = status_time(metadata);
    let tick = if time.subsec_nanos() == 0 { COARSE_TICK } else { FINE_TICK };
    (SystemTime::UNIX_EPOCH.elapsed().ok()? > time + tick).then_some(time.as_nanos() as u64)
}

fn digest(file: &File, length: u64) -> io::Result<u64> {
    let mut hasher = DefaultHasher::new();
    let mut piece = vec![0; PIECE_BYTES.min(length) as usize];
    let last = length - piece.len() as u64;
    let steps = last.div_ceil(PIECE_BYTES).min(PIECES - 1);
    for step in 0..=steps {
        let start = (step * last.div_ceil(steps.max(1))).min(last);
        match read_at(file, start, &mut piece) {
            // It is being cut, which its length will show.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break,
            read => read?,
        }
        hasher.write(&piece);
    }
    Ok(hasher.finish())
}

/// Fills `out` from `start` on. The file's own position is not used, since threads and forked processes share it.
pub fn read_at(file: &File, start: u64, out: &mut [u8]) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_exact_at(file, out, start);
    #[cfg(windows)]
    match std::os::windows::fs::FileExt::seek_read(file, out, start)? {
        count if count == out.len() => Ok(()),
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        count => read_at(file, start + count as u64, &mut out[count..]),
    }
}
