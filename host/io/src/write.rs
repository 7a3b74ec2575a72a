//! Writing in esikit's own format, under a name that suits it.

use crate::names::check_inputs_name;
use crate::native;
use crate::output::{unwritten, write_whole};
use crate::text::unreadable;
use esikit_model::{Array, Head, Job, Recording, Result, Stamp};
use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

/// Writes a head, a recording or both, with `extras` under the names that they are given.
pub fn write_inputs(
    job: &Job,
    path: &Path,
    head: Option<&Head>,
    recording: Option<&Recording>,
    extras: &BTreeMap<String, Array>,
) -> Result<()> {
    check_inputs_name(path)?;
    native::write_inputs(job, path, head, recording, extras)
}

/// Copies a result byte for byte, since its time courses may be too large to load.
pub fn copy_result(from: &Path, to: &Path) -> Result<()> {
    let stamp = Stamp::take(from);
    let mut source = File::open(from).map_err(|error| unreadable(error).about(from.display()))?;
    write_whole(to, |temporary| {
        let copied = File::create(temporary).and_then(|mut copy| std::io::copy(&mut source, &mut copy));
        stamp.check().and(copied.map(drop).map_err(unwritten))
    })
}
