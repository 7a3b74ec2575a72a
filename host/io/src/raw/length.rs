//! Files of another length than they declare.

use super::bytes::Bytes;
use esikit_model::{Result, refuse};

/// Enough of the samples to hold hundreds of line feeds by chance.
const SEARCHED: u64 = 1 << 20;
/// One byte in 256 is a carriage return by chance, so this many before line feeds are not.
const FEWEST: usize = 4;

/// Refuses samples that were transferred as text, which puts a carriage return before every line feed and so shifts
/// all that follows. They begin at `start`.
pub(super) fn check_not_sent_as_text(bytes: &Bytes, start: u64) -> Result<()> {
    let mut reader = bytes.reader(0);
    let samples = reader.at(start, bytes.length.saturating_sub(start).min(SEARCHED) as usize)?;
    let feeds = || samples.windows(2).filter(|pair| pair[1] == b'\n');
    if feeds().count() >= FEWEST && feeds().all(|pair| pair[0] == b'\r') {
        refuse!(
            DamagedFile,
            "it is longer than it should be, and every line feed in its samples has gained a carriage return, as in a transfer in text mode",
            "Copy it again in binary mode"
        );
    }
    Ok(())
}
