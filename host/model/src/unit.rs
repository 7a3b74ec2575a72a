//! Units, as people and files write them.

use crate::error::Result;
use crate::refuse;

/// The unit of a channel's samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unit {
    #[default]
    Volt,
    Millivolt,
    Microvolt,
}

impl Unit {
    pub fn parse(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().trim_end_matches('s') {
            "v" | "volt" => Ok(Self::Volt),
            "mv" | "millivolt" => Ok(Self::Millivolt),
            "uv" | "\u{b5}v" | "\u{3bc}v" | "microvolt" => Ok(Self::Microvolt),
            _ => refuse!(BadSetting, "{text:?} is no unit of EEG", "Use V, mV or uV"),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Volt => "V",
            Self::Millivolt => "mV",
            Self::Microvolt => "uV",
        }
    }

    pub fn volts(self) -> f64 {
        match self {
            Self::Volt => 1.0,
            Self::Millivolt => 1e-3,
            Self::Microvolt => 1e-6,
        }
    }
}

/// The metres in a unit of length.
pub fn metres(unit: &str) -> Result<f64> {
    match unit.trim().to_lowercase().replace("meter", "metre").trim_end_matches('s') {
        "m" | "metre" => Ok(1.0),
        "cm" | "centimetre" => Ok(1e-2),
        "mm" | "millimetre" => Ok(1e-3),
        _ => refuse!(BadSetting, "{unit:?} is no unit of length", "Use m, cm or mm"),
    }
}
