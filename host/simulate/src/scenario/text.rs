//! TOML as people type it, and messages for what they mistype.

use super::Scenario;
use esikit_model::wording::{printable, suggestion};
use esikit_model::{Error, Result, message, refuse};
use toml::{Table, Value};

const MOST_BYTES: usize = 1 << 20;
/// Keys whose values are words of ours, in which case does not count.
const WORDS: [&str; 8] =
    ["kind", "orientation", "marginal", "against", "known", "spread", "method", "scores"];

pub(super) fn parse(text: &str) -> Result<Table> {
    if text.len() > MOST_BYTES {
        refuse!(
            BadScenario,
            ("{} bytes are more than the limit of {MOST_BYTES} for a scenario", text.len()),
            "Check that it is the right file"
        );
    }
    let table = text.parse::<Table>().map_err(|error| {
        let at = error.span().map_or(0, |span| span.start);
        let number = text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        let line: String = text.lines().nth(number).unwrap_or_default().trim().chars().take(100).collect();
        let comma = line
            .as_bytes()
            .windows(3)
            .any(|near| near[1] == b',' && near[0].is_ascii_digit() && near[2].is_ascii_digit());
        let remedy = match () {
            () if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) => "Use straight quotes",
            () if line.contains('\u{a0}') => "Replace its no-break space with a plain one",
            () if line.starts_with("```") => "Remove the lines of backticks",
            () if line.contains('\\') => "Put a path with backslashes in single quotes",
            () if comma => "Write numbers with a decimal point",
            () => "Write TOML: key = value, with text in quotes and commas in lists",
        };
        Error::Input(message!(
            BadScenario,
            ("line {} ({}): {}", number + 1, printable(&line), printable(error.message())),
            "{remedy}"
        ))
    })?;
    lowercase_keys(table)
}

fn lowercase_keys(table: Table) -> Result<Table> {
    fn lower(value: Value) -> Result<Value> {
        Ok(match value {
            Value::Table(table) => Value::Table(lowercase_keys(table)?),
            Value::Array(items) => Value::Array(items.into_iter().map(lower).collect::<Result<_>>()?),
            other => other,
        })
    }
    let mut lowered = Table::new();
    for (key, value) in table {
        if lowered.insert(key.to_lowercase(), lower(value)?).is_some() {
            refuse!(BadScenario, "{key:?} is given twice, in different case", "Keep one");
        }
    }
    Ok(lowered)
}

/// Not yet checked.
pub(super) fn scenario(mut table: Value) -> Result<Scenario> {
    normalise("", &mut table);
    table.try_into().map_err(explain)
}

/// Lowers the case of our own words, and spells out `waveform = "pink"`.
fn normalise(key: &str, value: &mut Value) {
    match value {
        Value::String(kind) if key == "waveform" => {
            *value = Value::Table(Table::from_iter([("kind".into(), kind.trim().to_lowercase().into())]));
        }
        Value::String(word) if WORDS.contains(&key) => *word = word.trim().to_lowercase(),
        Value::Array(items) => items.iter_mut().for_each(|item| normalise(key, item)),
        Value::Table(table) if key != "options" => {
            table.iter_mut().for_each(|(key, item)| normalise(key, item))
        }
        _ => {}
    }
}

/// serde's message in our own form: the key, the cause, the remedy.
fn explain(error: toml::de::Error) -> Error {
    let whole = error.to_string();
    let cause = error.message();
    let key = whole.trim_end().rsplit_once("\nin `").map(|(_, key)| key.trim_end_matches('`'));
    let quoted: Vec<&str> = cause.split('`').skip(1).step_by(2).collect();
    let message = match quoted.split_first() {
        Some((given, known)) if cause.starts_with("unknown field") => {
            format!("there is no key '{given}'. {}", suggestion(given, known))
        }
        Some((given, known)) if cause.starts_with("unknown variant") => {
            format!("'{given}' is not a choice. {}", suggestion(given, known))
        }
        Some((missing, _)) if cause.starts_with("missing field") => {
            format!("the key '{missing}' is missing. Add it")
        }
        _ if cause.starts_with("invalid type: string")
            && ["f64", "u64", "usize"].iter().any(|kind| cause.ends_with(kind)) =>
        {
            "it is text. Write a number, with a decimal point and no quotes or unit".into()
        }
        _ if cause.starts_with("invalid type: map, expected a sequence") => {
            "it is one table, and must be a list of them. Use double brackets, like [[source]]".into()
        }
        _ => cause
            .replace("f64", "a number")
            .replace("usize", "a whole number from 0")
            .replace("u64", "a whole number from 0"),
    };
    let message = message!(BadScenario, ("{}", printable(&message)));
    Error::Input(match key {
        Some(key) => message.about(printable(key)),
        None => message,
    })
}
