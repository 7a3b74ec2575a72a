//! What a user can say about a file that the file does not say itself.

use esikit_core::settings::{SettingSpec, number};
use esikit_core::{Result, Unit, refuse, wording::suggestion};
use std::path::PathBuf;

const fn spec(name: &'static str, form: &'static str, help: &'static str) -> SettingSpec {
    SettingSpec { name, form, help }
}

/// All that [`ReadOptions::set`] takes. On the command line, `_` is written `-`.
pub const READ_OPTIONS: &[SettingSpec] = &[
    spec("unit", "V|mV|uV", "The unit of the samples, where their file states none"),
    spec("length_unit", "m|cm|mm", "The unit of positions, where their file states none"),
    spec("variable", "A,B", "The structures to read, where a MAT file holds several"),
    spec("cov", "noise|data|none", "What a FieldTrip structure's covariance is of"),
    spec("leadfield_scale", "X", "The factor that puts a FieldTrip lead field in V/(A m)"),
    spec("channel_file", "FILE", "The channel file of Brainstorm's head model and data"),
    spec("surface", "FILE|NAME", "The surface file of a Brainstorm head model, or a New York Head's cortex"),
];

/// What a covariance is of, where its file does not say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CovarianceUse {
    Noise,
    Data,
    None,
}

/// The options of [`READ_OPTIONS`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    pub unit: Option<Unit>,
    /// In metres.
    pub length_unit: Option<f64>,
    pub variable: Vec<String>,
    pub cov: Option<CovarianceUse>,
    pub leadfield_scale: Option<f64>,
    pub channel_file: Option<PathBuf>,
    pub surface: Option<PathBuf>,
}

impl ReadOptions {
    /// Sets one of [`READ_OPTIONS`] from text. `variable` adds to the list.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let (name, known) = (name.replace('-', "_"), READ_OPTIONS.iter().map(|option| option.name));
        if !known.clone().any(|known| known == name) {
            refuse!("there is no reading option {name:?}. {}", suggestion(&name, known));
        }
        self.assign(&name, text.trim()).map_err(|error| error.about(format!("--{}", name.replace('_', "-"))))
    }

    /// The warning for a `--unit` that a file overrules, since it states one of another size in `volts`.
    pub(crate) fn unit_unused(&self, volts: Option<f64>) -> Option<String> {
        let given = self.unit.filter(|unit| volts.is_some_and(|volts| volts != unit.volts()))?;
        Some(format!(
            "it states its own unit, so --unit {} is not used. If that one is wrong, correct the file",
            given.name()
        ))
    }

    fn assign(&mut self, name: &str, text: &str) -> Result<()> {
        match name {
            "unit" => self.unit = Some(Unit::parse(text)?),
            "length_unit" => self.length_unit = Some(metres(text)?),
            "variable" => {
                let names = text.split(',').map(str::trim).filter(|name| !name.is_empty());
                self.variable.extend(names.map(String::from));
            }
            "cov" => {
                self.cov = Some(match text.to_lowercase().as_str() {
                    "noise" => CovarianceUse::Noise,
                    "data" => CovarianceUse::Data,
                    "none" => CovarianceUse::None,
                    _ => refuse!("{text:?} is not a choice. Use noise, data or none"),
                })
            }
            "leadfield_scale" => match number(text)? {
                scale if scale > 0.0 => self.leadfield_scale = Some(scale),
                _ => refuse!("{text:?} is out of range. Give a factor above 0"),
            },
            "channel_file" => self.channel_file = Some(text.into()),
            _ => self.surface = Some(text.into()),
        }
        Ok(())
    }
}

/// The metres in a unit of length.
pub(crate) fn metres(unit: &str) -> Result<f64> {
    match unit.trim().to_lowercase().replace("meter", "metre").trim_end_matches('s') {
        "m" | "metre" => Ok(1.0),
        "cm" | "centimetre" => Ok(1e-2),
        "mm" | "millimetre" => Ok(1e-3),
        _ => refuse!("{unit:?} is no unit of length. Use m, cm or mm"),
    }
}
