//! Reading any file, by its content.

use crate::sniff::Kind;
use crate::{electrodes, h5, mat, native, raw, sniff, toolbox, watched};
use esikit_model::settings::ReadingSettings;
use esikit_model::{Estimate, Head, Origin, Record, Recording, Result, Stamp, refuse};
use std::path::Path;

/// A file, opened as far as it takes to know its reader. It comes with its stamp where samples may stay in it.
enum Opened {
    Native(hdf5::File, Stamp),
    /// The tree of values in a MAT file, or in one that MNE saved, and that format's name.
    Toolbox(mat::Value, &'static str),
    Other(Kind, Stamp),
}

/// Lets `read` work on the opened file, refuses the file if it changed meanwhile, and puts its name before an error
/// that lacks it.
fn with<T>(path: &Path, read: impl FnOnce(&Opened) -> Result<T>) -> Result<T> {
    let stamp = Stamp::take(path);
    watched::close_stale(&stamp);
    let contents = Opened::new(path, &stamp).and_then(|opened| read(&opened));
    stamp.check().and(contents).map_err(|error| error.about(path.display()))
}

impl Opened {
    fn new(path: &Path, stamp: &Stamp) -> Result<Self> {
        Ok(match sniff::kind(path)? {
            Kind::Mat => Self::Toolbox(mat::read(path)?, "MAT"),
            Kind::Hdf5 => {
                let file = h5::open(path)?;
                match toolbox::read_h5io(&file)? {
                    Some(tree) => Self::Toolbox(tree, "MNE HDF5"),
                    None => Self::Native(file, stamp.clone()),
                }
            }
            kind => Self::Other(kind, stamp.clone()),
        })
    }

    fn head(&self, path: &Path, options: &ReadingSettings) -> Result<Head> {
        match self {
            Self::Native(file, _) => native::head(file, Origin::file(path), options),
            Self::Toolbox(tree, _) => toolbox::head_from_value(tree, Origin::file(path), options),
            Self::Other(..) => refuse!(
                MissingContent,
                "it holds no lead field",
                "Give a head of esikit, FieldTrip, Brainstorm or MNE, or make one from electrodes or a \
                 recording with esikit head template",
            ),
        }
    }

    fn recording(&self, path: &Path, options: &ReadingSettings) -> Result<Recording> {
        let origin = |stamp: &Stamp| Origin { stamps: vec![stamp.clone()], ..Origin::file(path) };
        let recording = match self {
            Self::Native(file, stamp) => native::recording(file, origin(stamp), options)?,
            Self::Toolbox(tree, _) => {
                return toolbox::recording_from_value(tree, Origin::file(path), options);
            }
            Self::Other(Kind::Edf, stamp) => raw::edf::read(path, origin(stamp), options)?,
            Self::Other(Kind::BrainVision, _) => raw::brainvision::read(path, options)?,
            Self::Other(..) => electrodes::read(path, options)?.ok_or_else(sniff::foreign)?,
        };
        watched::admit(recording)
    }

    /// Whether it holds a head, and whether a recording or electrodes.
    fn holds(&self) -> Result<[bool; 2]> {
        Ok(match self {
            Self::Native(file, _) => native::holds(file)?,
            Self::Toolbox(tree, _) => {
                let contents = toolbox::contents(tree);
                [contents.head, contents.recording]
            }
            Self::Other(..) => [false, true],
        })
    }
}

pub fn read_head(path: &Path, options: &ReadingSettings) -> Result<Head> {
    with(path, |opened| opened.head(path, options))
}

/// Also says whether the file may hold a head, which spares parsing a MAT file again only to find none. Where that
/// cannot be told, reading the head gives the reason.
pub fn read_recording_noting_head(path: &Path, options: &ReadingSettings) -> Result<(Recording, bool)> {
    with(path, |opened| Ok((opened.recording(path, options)?, opened.holds().map_or(true, |[head, _]| head))))
}

/// Samples stay in their file where its format allows, and are read in blocks when they are needed. A file of
/// electrodes gives a recording with neither samples nor covariances.
pub fn read_recording(path: &Path, options: &ReadingSettings) -> Result<Recording> {
    with(path, |opened| opened.recording(path, options))
}

/// The channels of any file, with their positions and frame where it has them: of electrodes, a recording or a head.
pub fn read_electrodes(path: &Path, options: &ReadingSettings) -> Result<Recording> {
    with(path, |opened| {
        if opened.holds()? != [true, false] {
            return opened.recording(path, options);
        }
        let head = opened.head(path, options)?;
        let mut recording = Recording::new(head.origin.clone(), head.channels.clone());
        recording.frame = head.geometry.frame;
        recording.set_electrodes(head.electrodes.clone())?;
        Ok(recording)
    })
}

/// A result in esikit's format. Time courses of over 1 GiB stay in the file, and a note says so.
pub fn read_result(path: &Path) -> Result<Estimate> {
    result(path, native::COURSE_BYTES)
}

pub fn read_result_without_courses(path: &Path) -> Result<Estimate> {
    result(path, 0)
}

/// How a result was made. Its time courses are not read.
pub fn read_record(path: &Path) -> Result<Record> {
    Ok(result(path, 0)?.record)
}

fn result(path: &Path, course_bytes: u64) -> Result<Estimate> {
    with(path, |opened| match opened {
        Opened::Native(file, _) => native::result(file, course_bytes),
        _ => refuse!(
            MissingContent,
            "it is no result in esikit's format",
            "Give the .h5 file that esikit solve wrote"
        ),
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

pub fn read_contents(path: &Path, options: &ReadingSettings) -> Result<Contents> {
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
            Opened::Native(file, _) if !head && !recording => {
                contents.result = Some(native::result(file, 0)?);
                contents.arrays = native::result_shapes(file)?;
            }
            Opened::Native(..) => {}
            Opened::Toolbox(tree, format) => {
                contents.format = format;
                contents.structures = toolbox::contents(tree).structures;
                if contents.structures.is_empty() {
                    // Its refusal says what the file lacks.
                    opened.recording(path, options)?;
                }
                return Ok(contents);
            }
            Opened::Other(Kind::Edf, _) => contents.format = "EDF or BDF",
            Opened::Other(Kind::BrainVision, _) => contents.format = "BrainVision",
            Opened::Other(..) => contents.format = "electrode positions",
        }
        contents.head = contents.head.transpose()?.map(Ok);
        contents.recording = contents.recording.transpose()?.map(Ok);
        Ok(contents)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use esikit_model::{Code, Geometry, HeadParts, Job, Matrix, Strided};
    use std::fs;

    fn write_hdf5_head(path: &Path) {
        let parts = HeadParts {
            origin: Origin::default(),
            channels: vec!["Fz".into(), "Cz".into(), "Pz".into()],
            leadfield: Strided::leadfield(Matrix::identity(3, 3), 3),
            geometry: Geometry { positions: vec![[0.0, 0.0, 0.05]], ..Geometry::default() }.into(),
            electrodes: None,
            conductor: None,
            derived: None,
        };
        let head = Head::new(parts).unwrap();
        crate::write_inputs(&Job::new(1, &()), path, Some(&head), None, &Default::default()).unwrap();
    }

    fn write_mat_head(path: &Path) {
        use mat::Value;
        let head = Value::structure([
            ("pos", Value::points(&[[0.0, 0.0, 0.05]])),
            ("unit", Value::text("m")),
            ("label", Value::cells(["Fz", "Cz", "Pz"].map(Value::text))),
            ("leadfield", Value::cells([Value::array(&[3, 3], Vec::from_iter((0..9).map(f64::from)))])),
        ]);
        mat::write(&mut fs::File::create(path).unwrap(), head.fields().unwrap()).unwrap();
    }

    fn write_electrodes(path: &Path) {
        fs::write(path, "Fp1 -3 8 1\nCz 0 0 9\nO2 3 -8 1\n").unwrap();
    }

    #[test]
    fn a_file_that_changes_between_opening_and_reading_is_refused() {
        let options = ReadingSettings::default();
        for write in [write_hdf5_head, write_mat_head, write_electrodes] {
            for is_cut in [false, true] {
                let folder = tempfile::tempdir().unwrap();
                let path = folder.path().join("input");
                write(&path);
                assert_eq!(read_electrodes(&path, &options).unwrap().channels.len(), 3);
                let outcome = with(&path, |opened| {
                    let mut bytes = fs::read(&path).unwrap();
                    bytes.truncate(if is_cut { bytes.len() / 2 } else { bytes.len() });
                    *bytes.last_mut().unwrap() ^= 1;
                    fs::write(&path, bytes).unwrap();
                    opened
                        .head(&path, &options)
                        .map(drop)
                        .or_else(|_| opened.recording(&path, &options).map(drop))
                });
                assert_eq!(outcome.unwrap_err().code(), Code::InputChanged);
            }
        }
    }
}
