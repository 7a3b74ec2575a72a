//! From text to a setting's value. Every front end passes text, so all accept and refuse alike.

use crate::error::Result;
use crate::refuse;
use crate::wording::suggestion;

/// From one time or frequency to another, ends included. An end that was left out is infinite.
pub type Interval = [f64; 2];

/// A finite number, or a fraction such as 1/9.
pub fn number(text: &str) -> Result<f64> {
    // Word processors turn a hyphen into a minus sign.
    let plain = |text: &str| text.trim().replace('\u{2212}', "-").parse::<f64>().ok();
    let value = match text.split_once('/') {
        Some((above, below)) => plain(above).zip(plain(below)).map(|(above, below)| above / below),
        None => plain(text),
    };
    match value.filter(|value| value.is_finite()) {
        Some(value) => Ok(value),
        None if plain(&text.replace(',', ".")).is_some_and(f64::is_finite) => {
            refuse!(BadSetting, "{text:?} is not a number", "Write a decimal point")
        }
        None => refuse!(BadSetting, "{text:?} is not a finite number", "Write it like 0.05, 1e-3 or 1/9"),
    }
}

/// A number above 0. `what` is how the remedy calls it, such as "a factor".
pub fn positive(text: &str, what: &str) -> Result<f64> {
    match number(text)? {
        value if value > 0.0 => Ok(value),
        _ => refuse!(BadSetting, "{text:?} is out of range", "Give {what} above 0"),
    }
}

/// A whole number from `least` to `most`. Languages whose numbers are all floats may write it like 5.0 or 1e3.
pub fn whole_number(text: &str, least: u64, most: u64) -> Result<u64> {
    let from_float = || number(text).ok().filter(|value| value.fract() == 0.0 && (0.0..9e15).contains(value));
    match text.trim_end_matches(".0").parse().ok().or_else(|| from_float().map(|value| value as u64)) {
        Some(value) if (least..=most).contains(&value) => Ok(value),
        _ => refuse!(BadSetting, "{text:?} is out of range", "Give a whole number from {least} to {most}"),
    }
}

/// The same, for a size.
pub fn count(text: &str, least: usize, most: usize) -> Result<usize> {
    Ok(whole_number(text, least as u64, most as u64)? as usize)
}

/// Two numbers with a colon between them. Either may be left out.
pub fn interval(text: &str) -> Result<Interval> {
    let Some((start, end)) = text.split_once(':') else {
        refuse!(BadSetting, "{text:?} has no colon", "Write the two ends like -0.2:0");
    };
    let end_of = |text: &str, open: f64| if text.trim().is_empty() { Ok(open) } else { number(text) };
    let start = end_of(start, f64::NEG_INFINITY)?;
    let end = end_of(end, f64::INFINITY)?;
    if start > end {
        refuse!(BadSetting, "{text:?} ends before it starts", "Put the smaller number first");
    }
    Ok([start, end])
}

/// The items between commas, without their padding.
pub fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty())
}

/// One of `choices` by its name, in any letter case and with `_` for `-`.
pub fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T> {
    match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&text.trim().replace('_', "-"))) {
        Some((_, value)) => Ok(*value),
        None => refuse!(
            BadSetting,
            "{text:?} is not a choice",
            ("{}", suggestion(text, choices.iter().map(|(name, _)| name)))
        ),
    }
}

/// The reverse of [`choice`].
pub fn name_of<T: PartialEq>(value: T, choices: &[(&'static str, T)]) -> &'static str {
    choices.iter().find(|(_, choice)| *choice == value).map_or("", |(name, _)| name)
}

pub fn switch(text: &str) -> Result<bool> {
    choice(text, &[("true", true), ("false", false), ("1", true), ("0", false), ("yes", true), ("no", false)])
}
