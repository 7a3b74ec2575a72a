//! Heads and recordings, alone or in one file.

use super::arrays;
use super::reader::{FileReader, Role};
use super::source::{HEAD_CHANNELS, Source, own_name};
use super::writer::{FieldWriter, write_file};
use crate::room;
use esikit_model::schema::{self, GEOMETRY, HEAD, RECORDING, Value};
use esikit_model::settings::ReadingSettings;
use esikit_model::{Array, Head, Job, Origin, Recording, Result, limits, refuse, setting};
use hdf5::File;
use std::collections::BTreeMap;
use std::path::Path;

fn has_recording(source: &Source) -> Result<bool> {
    let electrodes_alone =
        source.has("electrodes")? && !source.has("leadfield")? || source.has(&own_name("electrodes"))?;
    Ok(source.has("data")? || source.has("noise_cov")? || source.has("data_cov")? || electrodes_alone)
}

/// Whether a file holds a head, and whether a recording or electrodes alone. With neither, it is a result.
pub(crate) fn holds(file: &File) -> Result<[bool; 2]> {
    let source = Source::new(file)?;
    match [source.has("leadfield")?, has_recording(&source)?] {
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

pub(crate) fn head(file: &File, origin: Origin, options: &ReadingSettings) -> Result<Head> {
    let source = Source::new(file)?;
    if !source.has("leadfield")? {
        if source.has("data")? {
            refuse!(
                MissingContent,
                "it is a recording, and has no leadfield",
                ("Give a head after {}", setting("head"))
            );
        }
        refuse!(
            MissingContent,
            "it has no leadfield, so it is no head",
            "Give a file as docs/format.md describes"
        );
    }
    Head::new(schema::read_head(&mut FileReader::new(&source, Role::Head, &origin, options), origin.clone())?)
}

pub(crate) fn recording(file: &File, origin: Origin, options: &ReadingSettings) -> Result<Recording> {
    let source = Source::new(file)?;
    if !has_recording(&source)? {
        if source.has("leadfield")? {
            refuse!(
                MissingContent,
                "it is a head, and has no data",
                ("Give the recording first, and the head after {}", setting("head"))
            );
        }
        refuse!(
            MissingContent,
            "it has no data, data_cov or noise_cov, so it is no recording",
            "Give a file as docs/format.md describes"
        );
    }
    let mut reader = FileReader::new(&source, Role::Recording, &origin, options);
    let mut recording = schema::read_recording(&mut reader, origin.clone())?;
    recording.origin.warnings.append(&mut reader.warnings);
    Ok(recording)
}

/// Writes a head, a recording or both, with `extras` under the names that they are given.
pub fn write(
    job: &Job,
    path: &Path,
    head: Option<&Head>,
    recording: Option<&Recording>,
    extras: &BTreeMap<String, Array>,
) -> Result<()> {
    // A file has no projectors, but the cleaning that admitting a recording makes of them.
    let recording = recording.cloned().map(esikit_core::admit).transpose()?;
    let recording = recording.as_ref();
    let samples = recording.and_then(|recording| recording.samples.as_ref());
    let bytes = samples.map_or(0, |samples| limits::bytes(&samples.shape(), 8));
    room::check_disk(path, bytes, "Write to another disk, or solve from the file as it is")?;
    write_file(path, |writer| {
        let fields = FieldWriter { job, writer, recording };
        let apart = head.zip(recording).is_some_and(|(head, recording)| head.channels != recording.names());
        if let Some(head) = head {
            for field in HEAD {
                let name =
                    if apart && field.spec.name == "channels" { HEAD_CHANNELS } else { field.spec.name };
                fields.write(name, &field.spec, field.get(head))?;
            }
            for field in GEOMETRY {
                fields.write(field.spec.name, &field.spec, field.get(&head.geometry))?;
            }
        }
        if let Some(recording) = recording {
            write_recording(&fields, recording, head, apart)?;
        }
        extras.iter().try_for_each(|(name, array)| arrays::write(writer, name, array).map(drop))
    })
}

/// A field that a head has too belongs to both where they agree. Elsewhere the recording's goes under its own name.
fn write_recording(
    fields: &FieldWriter,
    recording: &Recording,
    head: Option<&Head>,
    apart: bool,
) -> Result<()> {
    for field in RECORDING {
        let name = field.spec.name;
        let value = field.get(recording);
        match head.and_then(|head| head_value(head, name)) {
            None => fields.write(name, &field.spec, value)?,
            Some(_) if apart && name == "channels" => fields.write(name, &field.spec, value)?,
            Some(theirs) if !apart && agree(&value, &theirs) => None,
            Some(_) => fields.write(&own_name(name), &field.spec, value)?,
        };
    }
    Ok(())
}

/// The head's value, present or not, if heads have a field of that name.
fn head_value<'a>(head: &'a Head, name: &str) -> Option<Option<Value<'a>>> {
    let own = HEAD.iter().find(|field| field.spec.name == name).map(|field| field.get(head));
    own.or_else(|| {
        GEOMETRY.iter().find(|field| field.spec.name == name).map(|field| field.get(&head.geometry))
    })
}

fn agree(ours: &Option<Value>, theirs: &Option<Value>) -> bool {
    match (ours, theirs) {
        (Some(Value::Text(ours)), Some(Value::Text(theirs))) => ours == theirs,
        (Some(Value::Names(ours)), Some(Value::Names(theirs))) => ours == theirs,
        (Some(Value::Points(ours)), Some(Value::Points(theirs))) => ours == theirs,
        _ => false,
    }
}
