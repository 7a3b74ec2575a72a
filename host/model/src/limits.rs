//! The stated limits. Readers check a file's declared sizes against them before they allocate.

use crate::{Result, refuse};
use esikit_os as os;

pub const CHANNELS: usize = 4096;
pub const SOURCES: usize = 2_000_000;
pub const TRIANGLES: usize = 4 * SOURCES;
/// Of a spherical head.
pub const SHELLS: usize = 64;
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
            TooLarge,
            "{count} {what} are more than the limit of {limit}",
            "Check that the input is whole and its axes are in order"
        );
    }
    Ok(())
}

/// The bytes in an array, or `u64::MAX` if they overflow.
pub fn bytes(shape: &[usize], element_bytes: usize) -> u64 {
    shape.iter().fold(element_bytes as u64, |bytes, &length| bytes.saturating_mul(length as u64))
}

/// A size as messages give it: in the largest unit of which there is at least one.
pub fn size_text(bytes: u64) -> String {
    let units = [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|(size, _)| bytes as f64 >= *size) {
        Some((size, unit)) => {
            let count = bytes as f64 / size;
            format!("{count:.*} {unit}", if count < 10.0 { 2 } else { 0 })
        }
        None => format!("{bytes} bytes"),
    }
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
            TooLarge,
            (
                "{what} of shape {shape:?} would take {} of memory, and {kind} {}",
                size_text(bytes),
                size_text(room)
            ),
            "Use fewer sources or samples"
        );
    }
    Ok(shape.iter().product())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_size_but_nothing_prints_as_zero() {
        let expected = [
            (0, "0 bytes"),
            (999, "999 bytes"),
            (4096, "4.10 kB"),
            (3 << 20, "3.15 MB"),
            (72e9 as u64, "72 GB"),
        ];
        for (bytes, text) in expected {
            assert_eq!(size_text(bytes), text);
        }
        assert!((0..64).all(|power| !size_text(1 << power).starts_with('0')));
    }
}
