//! What every kind of head is given, and what it returns.

use super::electrodes::GivenElectrodes;
use crate::arguments::Arguments;
use esikit_model::settings::parse::count;
use esikit_model::settings::{Parser, ReadingSettings};
use esikit_model::{Frame, Head, Job, Origin, Recording, Result, limits, metres};
use std::path::{Path, PathBuf};

esikit_model::settings! {
    /// Of the settings of reading, it has only those that bear on electrodes: "surface" means something else here.
    pub struct HeadSettings {
        /// The head to write
        output: Option<PathBuf> = Parser::path("HEAD.h5").short('o').required(),
        /// The axes of the file's positions, where it does not say
        frame: Option<Frame> = Parser::text("ras|als", Frame::parse),
        /// The unit of the file's positions, where it states none
        length_unit: Option<f64> = Parser::text("m|cm|mm", metres),
        /// The structures to read, where a MAT file holds several
        variable: Vec<String> = Parser::names("A,B"),
        /// The channel file of Brainstorm's data
        channel_file: Option<PathBuf> = Parser::path("FILE"),
        /// The threads to use [default: all]
        threads: usize = Parser::number("N", |text| count(text, 0, limits::THREADS)),
    }
}

pub struct HeadRequest<'a> {
    /// For the kind's own group of settings.
    pub arguments: &'a Arguments,
    pub settings: HeadSettings,
    /// Given in memory.
    pub electrodes: Option<&'a Recording>,
}

impl HeadRequest<'_> {
    /// The channels of the file that `typed` names. None if it is no file's name, but a cap's or a list of names.
    pub fn read_electrodes(&self, typed: &Path) -> Result<Option<Recording>> {
        if !typed.is_file() && !typed.to_string_lossy().contains(['.', '/', '\\']) {
            return Ok(None);
        }
        esikit_io::read_electrodes(typed, &self.reading()).map(Some)
    }

    /// Those in memory, or else those that `typed` names.
    pub fn given_electrodes(&self, job: &Job, typed: &Path) -> Result<GivenElectrodes> {
        let given = match self.electrodes {
            Some(recording) => GivenElectrodes::Channels(Box::new(recording.clone())),
            None => GivenElectrodes::read(typed, &self.reading())?,
        };
        if let Some(origin) = given.origin() {
            job.repeat_messages(origin);
        }
        Ok(given)
    }

    fn reading(&self) -> ReadingSettings {
        ReadingSettings {
            length_unit: self.settings.length_unit,
            variable: self.settings.variable.clone(),
            channel_file: self.settings.channel_file.clone(),
            ..ReadingSettings::default()
        }
    }
}

pub struct MadeHead {
    pub head: Head,
    /// Ends the sentence that counts its electrodes and sources, like "in a sphere of radius 90 mm".
    pub description: String,
    /// The file that was written, if any.
    pub output: Option<PathBuf>,
}

impl MadeHead {
    /// The head remembers the files of `inputs`, so that saving it replaces none of them.
    pub fn new(head: Head, inputs: &[&Origin], description: String) -> Self {
        let mut origin = head.origin.clone();
        origin.files.extend(inputs.iter().flat_map(|input| input.files.iter().cloned()));
        Self { head: head.with_origin(origin), description, output: None }
    }
}
