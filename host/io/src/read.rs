//! Reading any file, by its content.

use crate::sniff::{self, Kind};
use crate::{ReadOptions, electrodes, h5, mat, native, raw, toolbox};
use esikit_core::{Error, Estimate, Head, Origin, Record, Recording, Result, refuse};
use std::path::Path;

/// A file, opened as far as it takes to know its reader.
enum Opened {
    Native(hdf5::File),
    /// The tree of values in a MAT file, or in one that MNE saved, and that format's name.
    Toolbox(mat::Value, &'static str),
    Other(Kind),
}

/// Lets `read` work on the opened file, and puts the file's name before an error that lacks it.
fn with<T>(path: &Path, read: impl FnOnce(&Opened) -> Result<T>) -> Result<T> {
    let name = path.display().to_string();
    let named = |error: &Error| error.to_string().starts_with(&format!("{name}: "));
    Opened::new(path)
        .and_then(|opened| read(&opened))
        .map_err(|error| if named(&error) { error } else { error.about(&name) })
}

impl Opened {
    fn new(path: &Path) -> Result<Self> {
        Ok(match sniff::kind(path)? {
            Kind::Mat => Self::Toolbox(mat::read(path)?, "MAT"),
            Kind::Hdf5 => {
                let file = h5::open(path)?;
                toolbox::read_h5io(&file)?.map_or(Self::Native(file), |tree| Self::Toolbox(tree, "MNE HDF5"))
            }
            kind => Self::Other(kind),
        })
    }

    fn head(&self, path: &Path, options: &ReadOptions) -> Result<Head> {
        match self {
            Self::Native(file) => native::head(file, Origin::file(path), options),
            Self::Toolbox(tree, _) => toolbox::head_from_value(tree, Origin::file(path), options),
            Self::Other(_) => refuse!(
                "it holds no lead field. Give a head of esikit, FieldTrip, Brainstorm or MNE, or make one \
                 from electrodes or a recording with esikit head sphere --electrodes FILE"
            ),
        }
    }

    fn recording(&self, path: &Path, options: &ReadOptions) -> Result<Recording> {
        let mut recording = match self {
            Self::Native(file) => native::recording(file, Origin::file(path), options)?,
            Self::Toolbox(tree, _) => toolbox::recording_from_value(tree, Origin::file(path), options)?,
            Self::Other(Kind::Edf) => raw::edf::read(path, options)?,
            Self::Other(Kind::BrainVision) => raw::brainvision::read(path, options)?,
            Self::Other(_) => electrodes::read(path, options)?.ok_or_else(sniff::foreign)?,
        };
        recording.check()?;
        warn_of_bad_stretches(&mut recording);
        Ok(recording)
    }

    /// Whether it holds a head, and whether a recording or electrodes.
    fn holds(&self) -> Result<[bool; 2]> {
        Ok(match self {
            Self::Native(file) => native::holds(file)?,
            Self::Toolbox(tree, _) => {
                let contents = toolbox::contents(tree);
                [contents.head, contents.recording]
            }
            Self::Other(_) => [false, true],
        })
    }
}

/// MNE-Python, Analyzer and Brainstorm leave out what is marked so, and their users expect it.
fn warn_of_bad_stretches(recording: &mut Recording) {
    let mut marks = recording
        .events
        .iter()
        .filter(|event| event.name.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("bad")));
    if let Some(first) = marks.next() {
        recording.origin.warnings.push(format!(
            "it marks stretches as bad ({} in all, the first {:?} at {:.3} s), but esikit uses every sample. \
             To leave them out, cut and reject the epochs in your toolbox first",
            1 + marks.count(),
            first.name,
            first.time
        ));
    }
}

pub fn read_head(path: &Path, options: &ReadOptions) -> Result<Head> {
    with(path, |opened| opened.head(path, options))
}

/// Samples stay in their file where its format allows, and are read in blocks when they are needed. A file of
/// electrodes gives a recording with neither samples nor covariances.
pub fn read_recording(path: &Path, options: &ReadOptions) -> Result<Recording> {
    with(path, |opened| opened.recording(path, options))
}

/// The channels of any file, with their positions and frame where it has them: of electrodes, a recording or a head.
pub fn read_electrodes(path: &Path, options: &ReadOptions) -> Result<Recording> {
    with(path, |opened| {
        if opened.holds()? != [true, false] {
            return opened.recording(path, options);
        }
        let head = opened.head(path, options)?;
        let channels = Recording::new(head.origin.clone(), head.channels.clone());
        Ok(Recording { electrodes: head.electrodes.clone(), frame: head.geometry.frame, ..channels })
    })
}

/// A result in esikit's format. Time courses of over 1 GiB stay in the file, and a note says so.
pub fn read_result(path: &Path) -> Result<Estimate> {
    result(path, native::COURSE_BYTES)
}

/// How a result was made. Its time courses are not read.
pub fn read_record(path: &Path) -> Result<Record> {
    Ok(result(path, 0)?.record)
}

fn result(path: &Path, course_bytes: u64) -> Result<Estimate> {
    with(path, |opened| match opened {
        Opened::Native(file) => native::result(file, course_bytes),
        _ => refuse!("it is no result in esikit's format. Give the .h5 file that esikit solve wrote"),
    })
}

/// All that a file holds.
pub struct Contents {
    /// Its name for people.
    pub format: &'static str,
    /// Each of a toolbox's structures, in words.
    pub structures: Vec<String>,
    /// An error says why a toolbox's structure cannot be used.
    pub head: Option<Result<Head>>,
    pub recording: Option<Result<Recording>>,
    /// Without its time courses.
    pub result: Option<Estimate>,
    /// The name and shape of each of the result's arrays, its time courses included.
    pub arrays: Vec<(String, Vec<usize>)>,
}

pub fn read_contents(path: &Path, options: &ReadOptions) -> Result<Contents> {
    with(path, |opened| {
        let [head, recording] = opened.holds()?;
        let mut contents = Contents {
            format: "esikit",
            structures: Vec::new(),
            head: head.then(|| opened.head(path, options)),
            recording: recording.then(|| opened.recording(path, options)),
            result: None,
            arrays: Vec::new(),
        };
        match opened {
            Opened::Native(file) if !head && !recording => {
                (contents.result, contents.arrays) =
                    (Some(native::result(file, 0)?), native::result_shapes(file)?);
            }
            Opened::Native(_) => {}
            Opened::Toolbox(tree, format) => {
                (contents.format, contents.structures) = (format, toolbox::contents(tree).structures);
                if contents.structures.is_empty() {
                    // Its refusal says what the file lacks.
                    opened.recording(path, options)?;
                }
                return Ok(contents);
            }
            Opened::Other(Kind::Edf) => contents.format = "EDF or BDF",
            Opened::Other(Kind::BrainVision) => contents.format = "BrainVision",
            Opened::Other(_) => contents.format = "electrode positions",
        }
        (contents.head, contents.recording) =
            (contents.head.transpose()?.map(Ok), contents.recording.transpose()?.map(Ok));
        Ok(contents)
    })
}
