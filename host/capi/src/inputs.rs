//! Heads and recordings.

use crate::array::esi_buffer;
use crate::filler::Filler;
use crate::parts::esi_parts;
use crate::settings::esi_settings;
use crate::status::{create, esi_status, free, guard, say};
use crate::text::{Text, given};
use esikit_model::schema::{GEOMETRY, Kind, Reach, Value};
use esikit_model::{Geometry, refuse, samples};
use serde_json::json;
use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Arc;

pub use crate::handles::{esi_head, esi_recording};

/// Adds the geometry's numbers, texts and names, and the identity of its source space.
pub fn describe_geometry(geometry: &Geometry, description: &mut serde_json::Value) {
    for field in GEOMETRY.iter().filter(|field| field.spec.reach != Reach::Files) {
        description[field.spec.name] = match (field.get(geometry), &field.kind) {
            (Some(Value::Number(number)), _) => json!(number),
            (Some(Value::Text(text)), _) => json!(text),
            (Some(Value::Names(names)), _) => json!(names),
            (None, Kind::Number(..) | Kind::Text(..)) => json!(null),
            (None, Kind::Names(..)) => json!([]),
            _ => continue,
        };
    }
    description["source_space"] = json!(geometry.source_space());
}

/// Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_head_new(
    parts: Option<&esi_parts>,
    out: Option<&mut MaybeUninit<*mut esi_head>>,
) -> esi_status {
    create(out, || Ok(esi_head(Arc::new(given(parts, "parts")?.head()?))))
}

/// From a file in any format that esikit reads, with the "read" settings. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_head_read(
    path: Text,
    settings: Option<&esi_settings>,
    out: Option<&mut MaybeUninit<*mut esi_head>>,
) -> esi_status {
    create(out, || {
        Ok(esi_head(Arc::new(esikit_io::read_head(
            path.path()?,
            &esi_settings::or_default(settings).solve.reading,
        )?)))
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_head_free(head: Option<Box<esi_head>>) {
    free(head);
}

/// {"name", "channels", "source_count", "components", "frame", "region_names", "space", "source_space"}.
/// Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_head_describe(
    head: Option<&esi_head>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let head = &given(head, "head")?.0;
        let mut description = json!({
            "name": head.origin.name,
            "channels": head.channels,
            "source_count": head.source_count(),
            "components": head.components(),
        });
        describe_geometry(&head.geometry, &mut description);
        Ok(description)
    })
}

/// Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_recording_new(
    parts: Option<&esi_parts>,
    out: Option<&mut MaybeUninit<*mut esi_recording>>,
) -> esi_status {
    create(out, || Ok(esi_recording(Arc::new(given(parts, "parts")?.recording()?))))
}

/// From a file in any format that esikit reads, with the "read" settings. Samples may be read only when they
/// are needed, so leave the file unchanged until the recording and its results are freed. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_recording_read(
    path: Text,
    settings: Option<&esi_settings>,
    out: Option<&mut MaybeUninit<*mut esi_recording>>,
) -> esi_status {
    create(out, || {
        Ok(esi_recording(Arc::new(esikit_io::read_recording(
            path.path()?,
            &esi_settings::or_default(settings).solve.reading,
        )?)))
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_recording_free(recording: Option<Box<esi_recording>>) {
    free(recording);
}

/// {"name", "channels", "bads", "unit", "sfreq", "tmin", "nave", "sample_count", "epoch_count"}. The last is
/// null without an axis of epochs. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_recording_describe(
    recording: Option<&esi_recording>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let recording = &given(recording, "recording")?.0;
        let [epochs, _, length] = recording.samples.as_ref().map_or([0; 3], |samples| samples.shape());
        Ok(json!({
            "name": recording.origin.name,
            "channels": recording.names(),
            "bads": recording.bads(),
            "unit": recording.unit().name(),
            "sfreq": recording.sfreq,
            "tmin": recording.tmin,
            "nave": recording.nave,
            "sample_count": length,
            "epoch_count": recording.is_epoched().then_some(epochs),
        }))
    })
}

/// Copies channels x `count` samples of one epoch, from sample `first` on, in the recording's unit. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_recording_samples(
    recording: Option<&esi_recording>,
    epoch: usize,
    first: usize,
    count: usize,
    out: Option<&esi_buffer>,
) -> esi_status {
    guard(|| {
        let recording = &given(recording, "recording")?.0;
        let out = given(out, "out")?;
        let Some(samples) = &recording.samples else {
            refuse!(MissingContent, ("{} holds no samples", recording.origin), "Use one with data")
        };
        let [epochs, channels, length] = samples.shape();
        if epoch >= epochs || first.saturating_add(count) > length {
            refuse!(
                BadArgument,
                ("{} has {epochs} epochs of {length} samples", recording.origin),
                "Ask for a span within them"
            );
        }
        // SAFETY: by the header's conventions, a buffer is as its members say and apart from the inputs.
        let mut filler = unsafe { Filler::new(out, &[channels, count]) }?;
        let step = samples::block_length(channels);
        for start in (0..count).step_by(step) {
            let mut block = esikit_model::Matrix::zeros(channels, step.min(count - start));
            samples.read(epoch, first + start, block.as_mut_slice())?;
            filler.put(0, start, block.ncols(), block.transpose().as_slice());
        }
        Ok(())
    })
}
