//! Pieces of messages.

/// The first few `names`, and how many more there are.
pub fn listed<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 24;
    let names: Vec<String> = names.into_iter().map(|name| printable(name.as_ref())).collect();
    match names.len() {
        0 => "none".into(),
        1..=SHOWN => names.join(", "),
        count => format!("{} and {} more", names[..SHOWN].join(", "), count - SHOWN),
    }
}

/// `text` with its control characters escaped, so that a name from a file cannot drive a terminal.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// The remedy for an unknown name: the nearest of `known`, if one is near, and the list.
pub fn suggestion<T: AsRef<str>>(given: &str, known: impl IntoIterator<Item = T>) -> String {
    let (given, known): (_, Vec<T>) = (given.to_lowercase(), known.into_iter().collect());
    let likeness = |name: &T| strsim::jaro_winkler(&given, &name.as_ref().to_lowercase());
    let nearest =
        known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).filter(|name| likeness(name) > 0.7);
    let guess = nearest.map(|name| format!("Did you mean '{}'? ", printable(name.as_ref())));
    format!("{}There are: {}", guess.unwrap_or_default(), listed(&known))
}
