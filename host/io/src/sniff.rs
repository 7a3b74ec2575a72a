//! What kind of file this is, from its first bytes.

use crate::text;
use crate::text::unreadable;
use esikit_model::{Error, Result, message, refuse};
use std::fs::File;
use std::io::Read;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Hdf5,
    Mat,
    /// EDF, EDF+ or BDF.
    Edf,
    BrainVision,
    /// Any other text, which may be of electrodes.
    Text,
}

const HDF5_SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
const FORMATS: &str = "Give a file of esikit, FieldTrip, EEGLAB or Brainstorm, MNE's -fwd.h5, EDF, BDF or \
                       BrainVision, or a table of electrodes";

pub(crate) fn kind(path: &Path) -> Result<Kind> {
    let metadata = std::fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() {
        // Opening a pipe would block, and no reader could seek in it.
        refuse!(
            Unreadable,
            ("it is a {}", if metadata.is_dir() { "folder" } else { "pipe or a device" }),
            "Give a file"
        );
    }
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(8200).read_to_end(&mut start)).map_err(unreadable)?;
    of_start(&start, &path.extension().unwrap_or_default().to_string_lossy().to_lowercase())
}

/// The `extension` only improves the advice for a file that is refused.
fn of_start(start: &[u8], extension: &str) -> Result<Kind> {
    let has = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
    if crate::mat::is_mat(start) {
        return Ok(Kind::Mat);
    }
    if [0, 512, 1024, 2048, 4096, 8192].into_iter().any(|at| has(at, HDF5_SIGNATURE)) {
        return Ok(Kind::Hdf5);
    }
    if has(0, b"0       ") && !start.iter().take(256).any(|&byte| byte == b'\n') || has(0, b"\xffBIOSEMI") {
        return Ok(Kind::Edf);
    }
    let gzip = has(0, b"\x1f\x8b");
    let mut unzipped = [0; 8];
    if gzip && flate2::read::GzDecoder::new(start).read_exact(&mut unzipped).is_ok() && is_fif(&unzipped)
        || is_fif(start)
    {
        refuse!(
            UnsupportedFormat,
            "it is a FIF file, which only MNE-Python reads",
            "In Python, load it with mne.read_evokeds, mne.read_epochs, mne.io.read_raw, mne.read_cov or \
             mne.read_forward_solution, and pass the object to esikit.solve",
        );
    }
    let text = text::decode(start);
    let first_line = text.trim_start().lines().next().unwrap_or_default().to_lowercase().replace(' ', "");
    let of_brain_products = first_line.starts_with("brainvision");
    match extension {
        _ if start.is_empty() => refuse!(UnsupportedFormat, "it is empty", "Copy or export it again"),
        _ if of_brain_products && first_line.contains("header") => Ok(Kind::BrainVision),
        _ if of_brain_products => {
            refuse!(UnsupportedFormat, "it holds BrainVision's markers", "Give the .vhdr file beside it")
        }
        _ if gzip || has(0, b"PK\x03\x04") => {
            refuse!(UnsupportedFormat, "it is a compressed archive", "Unpack it first")
        }
        _ if first_line.starts_with("#createdbyoctave") => {
            refuse!(UnsupportedFormat, "it is in Octave's text format", "Save it with -v7 or -hdf5")
        }
        "eeg" => refuse!(
            UnsupportedFormat,
            "it has no header",
            "If it is BrainVision's, give the .vhdr file beside it"
        ),
        "fdt" => refuse!(UnsupportedFormat, "it has no header", "Give EEGLAB's .set file beside it"),
        _ if text.chars().all(|c| !c.is_ascii_control() || c.is_whitespace() || c == '\x1a') => {
            Ok(Kind::Text)
        }
        _ => Err(foreign()),
    }
}

/// A FIF file opens with its identifier tag: kind 100, type 31.
fn is_fif(start: &[u8]) -> bool {
    start.starts_with(&[0, 0, 0, 100, 0, 0, 0, 31])
}

pub(crate) fn foreign() -> Error {
    Error::Input(message!(
        UnsupportedFormat,
        "it is in no format that esikit reads, or its start is damaged",
        "{FORMATS}"
    ))
}
