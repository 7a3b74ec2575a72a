//! `esikit info`: what a file holds, as esikit reads it.

use crate::arguments::{FlagList, Flags, reading_flags};
use crate::terminal::Terminal;
use clap::Args;
use esikit_model::Result;
use esikit_model::wording::{listed, printable};
use serde_json::{Value, json};
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    /// A head, a recording, electrodes or a result, in any format that esikit reads
    file: PathBuf,
    /// Print JSON, with every list in full
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags<Self>,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        reading_flags()
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let facts = esikit_api::info(&arguments.file, &arguments.flags.given)?;
    if arguments.json { terminal.print_json(&facts) } else { terminal.print(&lines(&facts, 0).join("\n")) }
}

/// The facts for a person: one on each line, without those that are absent, and with long lists cut short.
fn lines(facts: &Value, depth: usize) -> Vec<String> {
    const ENTRIES: usize = 60;
    let entries = facts.as_object().into_iter().flatten();
    let indent = "  ".repeat(depth);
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
        Value::Object(parts) if parts.contains_key("name") => words(&parts["name"]),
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
