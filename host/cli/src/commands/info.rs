//! `esikit info`: what a file holds, as esikit reads it.

use crate::arguments::ReadFlags;
use crate::terminal::Terminal;
use clap::Args;
use esikit_model::wording::{listed, printable};
use esikit_model::{Code, Estimate, Geometry, Head, Message, Origin, Recording, Result};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    /// A head, a recording, electrodes or a result, in any format that esikit reads
    file: PathBuf,
    /// Print JSON, with every list in full
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadFlags,
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let contents = esikit_io::read_contents(&arguments.file, &arguments.read.options()?)?;
    let mut facts = json!({ "file": arguments.file.to_string_lossy(), "format": contents.format, "structures": contents.structures });
    if let Some(head) = &contents.head {
        facts["head"] = or_unusable(head.as_ref().map(head_facts))?;
    }
    if let Some(recording) = &contents.recording {
        facts["recording"] = or_unusable(recording.as_ref().map(recording_facts))?;
    }
    if let Some(result) = &contents.result {
        facts["result"] = result_facts(result, &contents.arrays);
    }
    if arguments.json { terminal.print_json(&facts) } else { terminal.print(&lines(&facts, 0).join("\n")) }
}

/// A sound file that is of MEG, or that needs a flag, is described with the reason. A damaged one is an error.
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
        "normals": geometry.normals.is_some(),
        "triangles": geometry.triangles.len(),
        "grid": geometry.grid.as_ref().map(|grid| grid.dim),
        "regions": geometry.regions.as_ref().map(|regions| &regions.names),
    })
}

fn head_facts(head: &Head) -> Value {
    let orientation = json!({ "orientation": if head.components() == 3 { "free" } else { "fixed" } });
    let channels = channel_facts(&head.channels, head.electrodes.as_ref());
    joined([channels, geometry_facts(&head.geometry), orientation, origin_facts(&head.origin)])
}

fn recording_facts(recording: &Recording) -> Value {
    let (mut events, mut others) = (BTreeMap::<_, usize>::new(), BTreeMap::<_, Vec<_>>::new());
    recording.events.iter().for_each(|event| *events.entry(&event.name).or_default() += 1);
    for channel in recording.channels.iter().filter(|channel| !channel.is_eeg()) {
        others.entry(channel.kind.label()).or_default().push(&channel.name);
    }
    let samples = recording.samples.as_ref().zip(recording.sfreq).map(|(samples, sfreq)| {
        let [epochs, _, length] = samples.shape();
        json!({
            "epoch_count": recording.is_epoched().then_some(epochs),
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
    ];
    let matrices = Vec::from_iter(matrices.into_iter().filter_map(|(name, held)| held.then_some(name)));
    joined([
        channel_facts(&recording.names(), recording.electrodes().as_ref()),
        json!({ "frame": recording.frame, "bads": recording.bads(), "not_eeg": others }),
        samples.unwrap_or_default(),
        json!({ "matrices": matrices, "events": events }),
        origin_facts(&recording.origin),
    ])
}

fn result_facts(result: &Estimate, arrays: &[(String, Vec<usize>)]) -> Value {
    let peak = result.peak().map(|source| {
        let place = result.geometry.positions[source].map(|metres| (1e4 * metres).round() / 10.0);
        json!({ "source": source, "position_mm": place, "region": result.geometry.region_name(source) })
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

/// The facts for a person: one on each line, without those that are absent, and with long lists cut short.
fn lines(facts: &Value, depth: usize) -> Vec<String> {
    const ENTRIES: usize = 60;
    let (entries, indent) = (facts.as_object().into_iter().flatten(), "  ".repeat(depth));
    let entries =
        Vec::from_iter(entries.filter(|(_, value)| ![Value::Null, json!([]), json!({})].contains(value)));
    let mut lines = Vec::new();
    for (name, value) in entries.iter().take(ENTRIES) {
        let label = format!("{indent}{}:", printable(name));
        match value {
            Value::Object(_) => lines.extend([label].into_iter().chain(self::lines(value, depth + 1))),
            Value::Array(items) if ["notes", "warnings", "structures"].contains(&name.as_str()) => lines
                .extend(
                    [label].into_iter().chain(items.iter().map(|item| format!("{indent}  {}", words(item)))),
                ),
            _ => lines.push(format!("{label:24} {}", words(value))),
        }
    }
    lines.extend((entries.len() > ENTRIES).then(|| format!("{indent}and {} more", entries.len() - ENTRIES)));
    lines
}

fn words(value: &Value) -> String {
    match value {
        Value::String(text) => printable(text),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
        Value::Array(items) => listed(items.iter().map(words)),
        Value::Object(parts) => Vec::from_iter(parts.values().map(words)).join(": "),
        // Seven digits hide the rounding in a time or a rate.
        Value::Number(number) if number.is_f64() => {
            match format!("{:.6e}", number.as_f64().unwrap_or_default()).parse::<f64>() {
                Ok(rounded) if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) => rounded.to_string(),
                rounded => format!("{:e}", rounded.unwrap_or_default()),
            }
        }
        other => other.to_string(),
    }
}
