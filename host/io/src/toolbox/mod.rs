//! The structures of FieldTrip, EEGLAB, Brainstorm and MNE. Readers take a tree of [`Value`]s and writers make
//! one, so a structure means the same in a file and in MATLAB's workspace.

mod brainstorm;
mod eeglab;
mod export;
mod fdt;
mod fieldtrip;
mod find;
mod mne;
mod native;
mod new_york;
mod reading;
mod series;
mod units;

pub use crate::names::result_format;
pub use brainstorm::results_value as brainstorm_value;
pub use export::write_result;
pub use fieldtrip::source_value as fieldtrip_value;
pub(crate) use mne::read_h5io;

use crate::mat::Value;
use crate::watched;
use esikit_model::settings::ReadingSettings;
use esikit_model::wording::listed;
use esikit_model::{Head, Origin, Recording, Result, refuse, setting};
use find::{Found, Kind};
use reading::Reading;

/// The head in a tree. Sidecars are looked for beside the first of `origin`'s files, if it has one.
pub fn head_from_value(value: &Value, origin: Origin, options: &ReadingSettings) -> Result<Head> {
    let name = origin.name.clone();
    let found = find::structures(value);
    let mut reading = Reading { found: &found, options, origin };
    let parts = choose(&mut reading, "head", &[Kind::HEADS]).and_then(|chosen| match chosen.kind {
        Kind::FieldtripLeadfield => fieldtrip::head(chosen.fields, reading),
        Kind::BrainstormHead => brainstorm::head(chosen.fields, reading),
        Kind::NewYorkHead => new_york::head(chosen.fields, reading),
        _ => mne::head(chosen.fields, reading),
    });
    Head::new(parts.map_err(|error| error.about(name))?)
}

/// The recording in a tree. Electrodes alone give one with no samples.
pub fn recording_from_value(value: &Value, origin: Origin, options: &ReadingSettings) -> Result<Recording> {
    let name = origin.name.clone();
    let found = find::structures(value);
    let mut reading = Reading { found: &found, options, origin };
    let recording =
        choose(&mut reading, "recording", Kind::RECORDINGS).and_then(|chosen| match chosen.kind {
            Kind::FieldtripRaw | Kind::FieldtripTimelock => fieldtrip::recording(chosen.fields, reading),
            Kind::FieldtripElectrodes => fieldtrip::electrodes(chosen.fields, reading),
            Kind::Eeglab | Kind::EeglabWithoutData => eeglab::recording(chosen.fields, reading),
            _ => brainstorm::recording(chosen.fields, reading),
        });
    watched::admit(recording.map_err(|error| error.about(name))?)
}

/// What a tree holds, without reading it.
pub struct Contents {
    pub head: bool,
    pub recording: bool,
    /// Each structure that was recognised, in words.
    pub structures: Vec<String>,
}

pub fn contents(value: &Value) -> Contents {
    let found = find::structures(value);
    let holds = |kinds: &[Kind]| found.iter().any(|found| kinds.contains(&found.kind));
    Contents {
        head: holds(Kind::HEADS),
        recording: Kind::RECORDINGS.iter().any(|kinds| holds(kinds)),
        structures: found.iter().map(Found::to_string).collect(),
    }
}

/// The structure that the user named, or else the only one in the first of `ranks` that has any.
fn choose<'a>(reading: &mut Reading<'a>, what: &str, ranks: &[&[Kind]]) -> Result<&'a Found<'a>> {
    let found = reading.found;
    let wanted = &reading.options.variable;
    let of = |kinds: &[Kind]| Vec::from_iter(found.iter().filter(|found| kinds.contains(&found.kind)));
    let all = of(&ranks.concat());
    let named = Vec::from_iter(all.iter().copied().filter(|found| wanted.contains(&found.path)));
    let unnamed = named.is_empty();
    let best = ranks.iter().map(|kinds| of(kinds)).find(|found| !found.is_empty()).unwrap_or_default();
    match if unnamed { best } else { named }[..] {
        [] if found.is_empty() => refuse!(
            MissingContent,
            "it holds no {what} of FieldTrip, EEGLAB, Brainstorm or MNE",
            "Save the toolbox's whole structure"
        ),
        [] => {
            refuse!(
                MissingContent,
                ("it holds no {what}, only: {}", listed(found.iter().map(Found::to_string))),
                "Give a {what}"
            )
        }
        [only] => {
            // One list serves the head and the recording, so a name that is not here may be the other's.
            if unnamed && !wanted.is_empty() && !only.path.is_empty() {
                reading.note(format!(
                    "read {only}, its only {what}, which {} does not name",
                    setting("variable")
                ));
            }
            Ok(only)
        }
        ref several => refuse!(
            MissingSetting,
            ("it holds more than one {what}: {}", listed(several.iter().map(|found| found.to_string()))),
            ("Choose with {}", setting("variable").set_to("NAME"))
        ),
    }
}
