//! What every kind of head is given, and what it returns.

use crate::arguments::Arguments;
use esikit_model::settings::parse::count;
use esikit_model::settings::{Parser, ReadingSettings};
use esikit_model::{Frame, Head, HeadParts, Origin, Recording, Result, limits, metres};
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
        let reading = ReadingSettings {
            length_unit: self.settings.length_unit,
            variable: self.settings.variable.clone(),
            channel_file: self.settings.channel_file.clone(),
            ..ReadingSettings::default()
        };
        esikit_io::read_electrodes(typed, &reading).map(Some)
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
    pub fn new(head: Head, inputs: &[&Origin], description: String) -> Result<Self> {
        let mut parts = HeadParts::clone(&head);
        parts.origin.files.extend(inputs.iter().flat_map(|input| input.files.iter().cloned()));
        Ok(Self { head: Head::new(parts)?, description, output: None })
    }
}
