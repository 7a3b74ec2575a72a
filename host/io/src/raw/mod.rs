//! The files that recorders write. Their samples are read in blocks, and come out in volts.

pub(crate) mod brainvision;
mod bytes;
pub(crate) mod edf;
mod length;

/// The volts in a unit as recorders spell it; none for anything but a voltage.
fn volts(unit: &str) -> Option<f64> {
    let unit = unit.trim().to_lowercase();
    let prefix = unit.trim_end_matches('s').trim_end_matches("olt").strip_suffix('v')?;
    match prefix {
        "" => Some(1.0),
        "m" | "milli" => Some(1e-3),
        "n" | "nano" => Some(1e-9),
        "u" | "micro" | "?" => Some(1e-6),
        // A micro sign, in whichever code page.
        _ if !prefix.is_ascii() && prefix.chars().count() <= 3 => Some(1e-6),
        _ => None,
    }
}

/// Nothing, for the words with which writers say that they know no unit.
fn stated(unit: &str) -> &str {
    if ["unknown", "n/a", "na", "?", "none"].contains(&unit.trim().to_lowercase().as_str()) {
        ""
    } else {
        unit
    }
}

/// The most frequent of `values`; of two as frequent, the larger.
fn commonest<T: Ord>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut counts = std::collections::BTreeMap::new();
    for value in values {
        *counts.entry(value).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(value, _)| value)
}
