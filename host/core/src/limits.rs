//! The stated limits. Readers check a file's declared sizes against them before they allocate.

use crate::{Result, os, refuse};

pub const CHANNELS: usize = 4096;
pub const SOURCES: usize = 2_000_000;
pub const TRIANGLES: usize = 4 * SOURCES;
pub const EPOCHS: usize = 1_000_000;
pub const EVENTS: usize = 10_000_000;
/// In all epochs together: 46 days at 1 kHz.
pub const SAMPLES: usize = 4_000_000_000;
/// The bytes in a name, such as a channel's.
pub const NAME_BYTES: usize = 4096;
/// The bytes in any one array held in memory.
pub const ARRAY_BYTES: u64 = 16 << 30;
pub const THREADS: usize = 1024;

/// Refuses a `count` of `what` (a plural) above `limit`.
pub fn check_count(what: &str, count: usize, limit: usize) -> Result<()> {
    if count > limit {
        refuse!(
            "{count} {what} are more than the limit of {limit}. Check that the input is whole and its axes \
             are in order"
        );
    }
    Ok(())
}

/// The bytes in an array, or `u64::MAX` if they overflow.
pub fn bytes(shape: &[usize], element_bytes: usize) -> u64 {
    shape.iter().fold(element_bytes as u64, |bytes, &length| bytes.saturating_mul(length as u64))
}

/// A size as messages give it.
pub fn gigabytes(bytes: u64) -> String {
    let gigabytes = bytes as f64 / 1e9;
    format!("{gigabytes:.*} GB", if gigabytes < 10.0 { 2 } else { 0 })
}

/// The elements in an array that is to be held in memory. Refuses one that is over the limit or will not fit.
pub fn check_array(what: &str, shape: &[usize], element_bytes: usize) -> Result<usize> {
    let bytes = bytes(shape, element_bytes);
    // Asking the system costs more than a small array does.
    let free = if bytes > 256 << 20 { os::free_memory() } else { None };
    let (room, kind) = free
        .filter(|&free| free < ARRAY_BYTES)
        .map_or((ARRAY_BYTES, "the limit is"), |free| (free, "free are"));
    if bytes > room {
        refuse!(
            "{what} of shape {shape:?} would take {} of memory, and {kind} {}. Use fewer sources or samples",
            gigabytes(bytes),
            gigabytes(room)
        );
    }
    Ok(shape.iter().product())
}
