//! Pieces of HTML. They take plain text, and escape it.

use crate::text::escaped;

/// `body` is HTML.
pub fn document(title: &str, body: &str) -> String {
    format!(
        include_str!("../../page/document.html"),
        title = escaped(title),
        style = format_args!("<style>\n{}</style>", include_str!("../../page/style.css")),
        body = body,
    )
}

pub fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

pub fn row<T: AsRef<str>>(tag: &str, cells: impl IntoIterator<Item = T>) -> String {
    cells.into_iter().map(|cell| element(tag, cell.as_ref())).collect()
}

/// Names and their values.
pub fn facts<N: AsRef<str>>(facts: impl IntoIterator<Item = (N, String)>) -> String {
    let fact = |(name, value): (N, String)| element("dt", name.as_ref()) + &element("dd", &value);
    format!("<dl>{}</dl>", facts.into_iter().map(fact).collect::<String>())
}

/// A JSON value as it would be typed.
pub fn plain(value: &serde_json::Value) -> String {
    match value {
        serde_json::Value::String(text) => text.clone(),
        serde_json::Value::Null => "not set".into(),
        other => other.to_string(),
    }
}
