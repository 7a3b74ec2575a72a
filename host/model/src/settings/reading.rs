//! The settings that say what a file does not say itself.

use super::declare::Parser;
use super::parse::{choice, positive, whole_number};
use crate::unit::{Unit, metres};
use crate::{Message, Result, message, setting};
use std::path::PathBuf;

crate::settings! {
    pub struct ReadingSettings {
        /// The unit of the samples, where their file states none
        unit: Option<Unit> = Parser::text("V|mV|uV", Unit::parse),
        /// The unit of positions, where their file states none
        length_unit: Option<f64> = Parser::text("m|cm|mm", metres),
        /// The structures to read, where a MAT file holds several
        variable: Vec<String> = Parser::names("A,B"),
        /// What a FieldTrip structure's covariance is of
        cov: Option<CovarianceUse> = Parser::text("noise|data|none", |text| choice(text, CovarianceUse::NAMED)),
        /// The factor that puts a FieldTrip lead field in V/(A m)
        leadfield_scale: Option<f64> = Parser::number("X", |text| positive(text, "a factor")),
        /// The channel file of Brainstorm's head model and data
        channel_file: Option<PathBuf> = Parser::path("FILE"),
        /// The surface file of a Brainstorm head model, or a New York Head's cortex
        surface: Option<PathBuf> = Parser::path("FILE|NAME"),
        /// The bits of a trigger channel that count, such as 255 or 0xff [default: 65535]
        trigger_mask: Option<u32> = Parser::number("N", mask),
    }
}

fn mask(text: &str) -> Result<u32> {
    let hexadecimal =
        text.to_lowercase().strip_prefix("0x").and_then(|digits| u32::from_str_radix(digits, 16).ok());
    let decimal = hexadecimal.map_or(text.into(), |mask| mask.to_string());
    Ok(whole_number(&decimal, 1, u32::MAX.into())? as u32)
}

impl ReadingSettings {
    /// The warning for a `unit` that a file overrules, since it states one of another size in `volts`.
    pub fn unit_unused(&self, volts: Option<f64>) -> Option<Message> {
        let given = self.unit.filter(|unit| volts.is_some_and(|volts| volts != unit.volts()))?;
        Some(message!(
            UnusedSetting,
            ("it states its own unit, so {} is not used", setting("unit").set_to(given.name())),
            "If that one is wrong, correct the file"
        ))
    }
}

/// What a covariance is of, where its file does not say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CovarianceUse {
    Noise,
    Data,
    None,
}

impl CovarianceUse {
    const NAMED: &[(&str, Self)] = &[("noise", Self::Noise), ("data", Self::Data), ("none", Self::None)];
}
