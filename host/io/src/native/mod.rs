//! esikit's own HDF5 format, which docs/format.md describes.

mod arrays;
mod geometry;
mod head;
mod recording;
mod result;
mod source;

pub(crate) use head::read as head;
pub(crate) use recording::read as recording;
pub use result::write as write_result;
pub(crate) use result::{COURSE_BYTES, read as result, shapes as result_shapes};

use crate::h5::Writer;
use crate::{room, write_whole};
use esikit_model::{Array, Head, Job, Recording, Result, limits, refuse};
use std::collections::BTreeMap;
use std::path::Path;

/// The version that is written, and the highest that is read.
const VERSION: i64 = 1;
/// A head's channels, in a file whose `channels` are those of a recording that has others.
const HEAD_CHANNELS: &str = "leadfield_channels";

/// Whether a file holds a head, and whether a recording or electrodes alone. With neither, it is a result.
pub(crate) fn holds(file: &hdf5::File) -> Result<[bool; 2]> {
    let source = source::Source::new(file)?;
    match [source.has("leadfield")?, recording::is_in(&source)?] {
        [false, false] if source.text("record")?.is_none() => {
            refuse!(
                MissingContent,
                "it has no leadfield, data or covariance, and is no result",
                "Give a file as docs/format.md describes"
            )
        }
        holds => Ok(holds),
    }
}

fn write_file(path: &Path, fill: impl FnOnce(&Writer) -> Result<()>) -> Result<()> {
    write_whole(path, |temporary| {
        let writer = Writer::create(temporary)?;
        fill(&writer)?;
        Writer::set_number(&writer.file, "esikit_format", VERSION)?;
        Writer::set_text(&writer.file, "esikit_version", env!("CARGO_PKG_VERSION"))?;
        writer.finish()
    })
}

/// Writes a head, a recording or both, with `extras` under the names that they are given.
pub fn write_inputs(
    job: &Job,
    path: &Path,
    head: Option<&Head>,
    recording: Option<&Recording>,
    extras: &BTreeMap<String, Array>,
) -> Result<()> {
    recording.map(Recording::check).transpose()?;
    let samples = recording.and_then(|recording| recording.samples.as_ref());
    let bytes = samples.map_or(0, |samples| limits::bytes(&samples.shape(), 8));
    room::check_disk(path, bytes, "Write to another disk, or solve from the file as it is")?;
    write_file(path, |writer| {
        let apart = head.zip(recording).is_some_and(|(head, recording)| head.channels != recording.names());
        if let Some(head) = head {
            writer.strings(if apart { HEAD_CHANNELS } else { "channels" }, &head.channels)?;
            head::write(writer, head)?;
        }
        if let Some(recording) = recording {
            if apart || head.is_none() {
                writer.strings("channels", &recording.channels)?;
            }
            // A shared file has one frame and one set of electrodes: the head's.
            if head.is_none() {
                geometry::write_frame(writer, recording.frame)?;
                geometry::write_electrodes(writer, recording.electrodes().as_deref())?;
            }
            recording::write(job, writer, recording)?;
        }
        extras.iter().try_for_each(|(name, array)| arrays::write(writer, name, array))
    })
}
