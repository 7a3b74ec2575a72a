//! What a file holds, as esikit reads it.

use crate::arguments::Arguments;
use esikit_model::{Code, Estimate, Geometry, Head, Message, Origin, Recording, Result};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;
use std::path::Path;

/// The facts of a head, a recording, electrodes or a result. It takes the settings of reading.
pub fn info(file: &Path, arguments: &Arguments) -> Result<Value> {
    let contents = esikit_io::read_contents(file, &arguments.group()?)?;
    let mut facts = json!({ "file": file.to_string_lossy(), "format": contents.format, "structures": contents.structures });
    if let Some(head) = &contents.head {
        facts["head"] = or_unusable(head.as_ref().map(head_facts))?;
    }
    if let Some(recording) = &contents.recording {
        facts["recording"] = or_unusable(recording.as_ref().map(recording_facts))?;
    }
    if let Some(result) = &contents.result {
        facts["result"] = result_facts(result, &contents.arrays);
    }
    Ok(facts)
}

/// A sound file that is of MEG, or that needs a setting, is described with the reason. A damaged one is an error.
fn or_unusable(facts: std::result::Result<Value, &esikit_model::Error>) -> Result<Value> {
    facts.or_else(|error| match error.code() {
        Code::NotEeg | Code::MissingSetting => Ok(json!({ "unusable": error.to_string() })),
        _ => Err(error.clone()),
    })
}

fn joined(parts: impl IntoIterator<Item = Value>) -> Value {
    let entries = |part| if let Value::Object(entries) = part { entries } else { Map::new() };
    Value::Object(parts.into_iter().flat_map(entries).collect())
}

fn origin_facts(origin: &Origin) -> Value {
    let sidecars = Vec::from_iter(origin.files.iter().skip(1).map(|file| file.to_string_lossy()));
    let texts = |messages: &[Message]| Vec::from_iter(messages.iter().map(Message::to_string));
    json!({ "sidecars": sidecars, "notes": texts(&origin.notes), "warnings": texts(&origin.warnings) })
}

fn channel_facts(channels: &[String], electrodes: Option<&Vec<[f64; 3]>>) -> Value {
    let placed =
        electrodes.into_iter().flatten().filter(|place| place.iter().all(|value| value.is_finite())).count();
    json!({ "channel_count": channels.len(), "channels": channels, "electrode_positions": placed })
}

fn geometry_facts(geometry: &Geometry) -> Value {
    let side = |axis: usize| {
        let values = || geometry.positions.iter().map(|position| position[axis]);
        (1e3 * (values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min))).round()
    };
    json!({
        "source_count": geometry.source_count(),
        "extent_mm": ([0, 1, 2].map(side)),
        "frame": geometry.frame,
        "space": geometry.space,
        "registered_to": geometry.registered_to,
        "normals": geometry.normals.is_some(),
        "triangles": geometry.triangles.len(),
        "grid": geometry.grid.as_ref().map(|grid| grid.dim),
        "regions": geometry.regions.as_ref().map(|regions| &regions.names),
    })
}

fn head_facts(head: &Head) -> Value {
    let kind = json!({
        "orientation": if head.components() == 3 { "free" } else { "fixed" },
        "model": head.conductor.as_ref().map(|conductor| conductor.describe()),
    });
    let channels = channel_facts(&head.channels, head.electrodes.as_ref());
    joined([channels, geometry_facts(&head.geometry), kind, origin_facts(&head.origin)])
}

fn recording_facts(recording: &Recording) -> Value {
    let mut events = BTreeMap::<_, usize>::new();
    for event in &recording.events {
        *events.entry(&event.name).or_default() += 1;
    }
    let mut conditions = BTreeMap::<_, usize>::new();
    for epoch in recording.epochs.iter().filter(|epoch| !epoch.condition.is_empty()) {
        *conditions.entry(&epoch.condition).or_default() += 1;
    }
    let mut others = BTreeMap::<_, Vec<_>>::new();
    for channel in recording.channels.iter().filter(|channel| !channel.is_eeg()) {
        others.entry(channel.kind.label()).or_default().push(&channel.name);
    }
    let samples = recording.samples.as_ref().zip(recording.sfreq).map(|(samples, sfreq)| {
        let [epochs, _, length] = samples.shape();
        json!({
            "epoch_count": recording.is_epoched().then_some(epochs),
            "bad_epochs": recording.is_epoched().then(|| recording.epochs.iter().filter(|epoch| epoch.bad).count()),
            "sample_count": length,
            "sfreq": sfreq,
            "tmin": recording.tmin,
            "tmax": recording.tmin + (length - 1) as f64 / sfreq,
            "nave": recording.nave,
            "unit": recording.unit().name(),
        })
    });
    let matrices = [
        ("noise_cov", recording.noise_cov.is_some()),
        ("data_cov", recording.data_cov.is_some()),
        ("cleaning", recording.cleaning.is_some()),
        ("derivation", recording.derivation.is_some()),
    ];
    let matrices = Vec::from_iter(matrices.into_iter().filter_map(|(name, held)| held.then_some(name)));
    joined([
        channel_facts(&recording.names(), recording.electrodes().as_ref()),
        json!({ "frame": recording.frame, "bads": recording.bads(), "not_eeg": others }),
        samples.unwrap_or_default(),
        json!({ "matrices": matrices, "events": events, "conditions": conditions }),
        origin_facts(&recording.origin),
    ])
}

fn result_facts(result: &Estimate, arrays: &[(String, Vec<usize>)]) -> Value {
    let peak = result.peak().map(|source| {
        let place = result.geometry.positions[source].map(|metres| (1e4 * metres).round() / 10.0);
        json!({
            "source": source,
            "position_mm": place,
            "region": result.geometry.region_name(source),
            "axes": result.geometry.space_and_axes_text(),
        })
    });
    let arrays = Map::from_iter(arrays.iter().map(|(name, shape)| (name.clone(), json!(shape))));
    let channels = json!({ "channel_count": result.channels.len(), "channels": result.channels });
    joined([
        json!(result.record),
        channels,
        geometry_facts(&result.geometry),
        json!({ "peak": peak, "arrays": arrays }),
    ])
}
