//! The channel file, and where it is found.

use super::sidecar::in_file;
use crate::electrodes::landmarks::{self, Landmarks};
use crate::mat::{Fields, Value};
use crate::toolbox::eeglab;
use crate::toolbox::find::Kind;
use crate::toolbox::reading::Reading;
use esikit_model::wording::listed;
use esikit_model::{Code, Message, Result, limits, message, refuse, setting};
use std::path::PathBuf;

pub(super) struct Channels {
    pub names: Vec<String>,
    /// In capitals, such as "EEG" or "MEG GRAD".
    pub types: Vec<String>,
    pub positions: Option<Vec<[f64; 3]>>,
    pub landmarks: Option<Landmarks>,
    pub projectors: Option<Value>,
}

impl Channels {
    pub fn read(file: Fields) -> Result<Self> {
        let entries = file.children("Channel");
        limits::check_count("channels", entries.len(), limits::CHANNELS)?;
        let texts = |name| entries.iter().map(move |entry| entry.text(name).unwrap_or_default());
        let position = |entry: &Fields| {
            let position = entry.numbers("Loc").ok().and_then(|location| location.first_chunk().copied());
            position.filter(|position| *position != [0.0; 3]).unwrap_or([f64::NAN; 3])
        };
        let positions = Vec::from_iter(entries.iter().map(position));
        Ok(Self {
            names: texts("Name").collect(),
            types: texts("Type").map(|kind| kind.trim().to_uppercase()).collect(),
            positions: positions.iter().any(|position| position[0].is_finite()).then_some(positions),
            landmarks: fiducials(file),
            projectors: file.get("Projector").cloned(),
        })
    }

    pub fn is_eeg(&self, row: usize) -> bool {
        self.types[row] == "EEG"
    }

    /// The channels for `rows` rows: the user's file, those in the same tree, or the one file beside it that fits.
    pub fn find(rows: usize, reading: &mut Reading) -> Result<Option<Self>> {
        let within = |kinds: &[Kind]| reading.found.iter().find(|found| kinds.contains(&found.kind));
        let own = within(&[Kind::BrainstormChannels]);
        let dataset = within(&[Kind::Eeglab, Kind::EeglabWithoutData]);
        let given = match (reading.options.channel_file.clone(), own) {
            (Some(path), _) => Some(in_file(&path, Kind::BrainstormChannels, reading, Self::read)?),
            (None, Some(own)) => Some(Self::read(own.fields)?),
            (None, None) => None,
        };
        if let Some(count) = given.as_ref().map(|given| given.names.len()) {
            if count != rows {
                refuse!(
                    MissingSetting,
                    "it has {rows} rows, but the channel file has {count} entries",
                    ("Give its own {}", setting("channel_file"))
                );
            }
            return Ok(given);
        }
        if let Some(dataset) = dataset.filter(|dataset| dataset.fields.children("chanlocs").len() == rows) {
            reading.note(format!(
                "its rows were taken to be the channels of {dataset}. {} overrules",
                setting("channel_file")
            ));
            let names = eeglab::names(dataset.fields)?;
            let positions = eeglab::electrodes(dataset.fields, reading);
            return Ok(Some(Self {
                names,
                types: vec!["EEG".into(); rows],
                positions,
                landmarks: None,
                projectors: None,
            }));
        }
        Self::beside(rows, reading)
    }

    fn beside(rows: usize, reading: &mut Reading) -> Result<Option<Self>> {
        let mut fitting = Vec::new();
        for path in channel_files(reading) {
            match in_file(&path, Kind::BrainstormChannels, reading, Self::read) {
                Ok(channels) if channels.names.len() == rows => fitting.push((path, channels)),
                Err(error) if error.code() == Code::InputChanged => return Err(error),
                _ => {}
            }
        }
        if fitting.len() > 1 {
            let names = fitting.iter().map(|(path, _)| path.display().to_string());
            refuse!(
                MissingSetting,
                ("several channel files fit it: {}", listed(names)),
                ("Choose with {}", setting("channel_file"))
            );
        }
        Ok(fitting.pop().map(|(path, channels)| {
            reading.note(format!(
                "its channels are those of {}. {} overrules",
                path.display(),
                setting("channel_file")
            ));
            channels
        }))
    }
}

/// `HeadPoints` come first, since they move with the electrodes when those are aligned again.
fn fiducials(file: Fields) -> Option<Landmarks> {
    let digitised = || {
        let head_points = file.child("HeadPoints");
        let places = head_points.numbers("Loc").ok()?;
        let named = head_points.texts("Label").ok()?.into_iter().zip(places.as_chunks().0.iter().copied());
        landmarks::find(&Vec::from_iter(named))
    };
    let stated = |name| file.child("SCS").numbers(name).ok()?.try_into().ok();
    digitised().or_else(|| Some([stated("NAS")?, stated("LPA")?, stated("RPA")?]))
}

fn channel_files(reading: &Reading) -> Vec<PathBuf> {
    let folder = reading.origin.files.first().and_then(|file| file.with_file_name(".").read_dir().ok());
    let names =
        folder.into_iter().flatten().flatten().filter_map(|entry| entry.file_name().into_string().ok());
    let mut names =
        Vec::from_iter(names.filter(|name| name.starts_with("channel") && name.ends_with(".mat")));
    names.sort();
    names.iter().filter_map(|name| reading.beside(name)).collect()
}

/// Why rows cannot be told apart, and the remedy.
pub(super) fn missing(rows: usize) -> Message {
    message!(
        MissingSetting,
        "Brainstorm keeps the names of its {rows} rows in a channel file, and none that fits is beside it",
        ("Give {}", setting("channel_file"))
    )
}
