//! The choice of a reader, by a file's content.

use super::atlas::Atlas;
use super::surface::Surface;
use super::transform::Transform;
use super::{annot, bytes, fif, freesurfer, gifti, matrix};
use crate::{text, xml};
use esikit_model::{Origin, Result, refuse};
use std::path::Path;

enum Content {
    FreeSurferSurface,
    /// A value at each vertex, or a surface of quadrangles.
    FreeSurferOther,
    Annot,
    Fif,
    Gifti(xml::Element),
    Other(String),
}

impl Content {
    fn of(bytes: &[u8]) -> Result<Self> {
        Ok(if bytes.starts_with(freesurfer::TRIANGLES_MARK) {
            Self::FreeSurferSurface
        } else if freesurfer::OTHER_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
            Self::FreeSurferOther
        } else if bytes.starts_with(fif::MARK) {
            Self::Fif
        } else if annot::is_annot(bytes) {
            Self::Annot
        } else {
            let text = text::decode(bytes);
            if xml::opens(&text, "GIFTI") { Self::Gifti(xml::parse(&text)?) } else { Self::Other(text) }
        })
    }

    fn description(&self) -> &'static str {
        match self {
            Self::FreeSurferSurface => "a FreeSurfer surface",
            Self::FreeSurferOther => "a FreeSurfer file of curvature, thickness or quadrangles",
            Self::Annot => "like a FreeSurfer annotation",
            Self::Fif => "a FIF file",
            Self::Gifti(_) => "a GIfTI file",
            Self::Other(_) => "in neither FreeSurfer's format nor GIfTI, or its start is damaged",
        }
    }
}

/// Lets `read` work on a file's bytes, and puts the file's name before an error.
fn with<T>(path: &Path, read: impl FnOnce(&[u8], Content) -> Result<T>) -> Result<T> {
    let result = bytes::read(path).and_then(|bytes| read(&bytes, Content::of(&bytes)?));
    result.map_err(|error| error.about(path.display()))
}

/// A FreeSurfer or GIfTI surface. `length_unit` is the metres in its unit, if that is not the formats' millimetre.
pub fn read_surface(path: &Path, length_unit: Option<f64>) -> Result<Surface> {
    with(path, |bytes, content| {
        let mut surface = match content {
            Content::FreeSurferSurface => freesurfer::surface(bytes)?,
            Content::Gifti(root) => gifti::surface(&root)?,
            other => refuse!(
                UnsupportedFormat,
                ("it is {}", other.description()),
                "Give a surface of FreeSurfer, such as lh.white or inner_skull.surf, or a .surf.gii file",
            ),
        };
        for value in surface.vertices.as_flattened_mut() {
            *value *= length_unit.unwrap_or(1e-3);
        }
        surface.check()?;
        Ok(Surface { origin: Origin::file(path), ..surface })
    })
}

/// A FreeSurfer annotation or GIfTI labels. What is unknown, the medial wall or the corpus callosum is no region.
pub fn read_atlas(path: &Path) -> Result<Atlas> {
    let origin = Origin::file(path);
    with(path, |bytes, content| match content {
        Content::Annot => Ok(Atlas { origin, regions: annot::regions(bytes)?, hemisphere: None }),
        Content::Gifti(root) => gifti::atlas(&root, origin),
        other => refuse!(
            UnsupportedFormat,
            ("it is {}", other.description()),
            "Give an atlas of FreeSurfer, such as lh.aparc.annot, or a .label.gii file",
        ),
    })
}

/// A coregistration: MNE's `-trans.fif` in either direction, or a matrix as text, from the electrodes to the surfaces.
pub fn read_transform(path: &Path) -> Result<Transform> {
    let origin = Origin::file(path);
    with(path, |bytes, content| match content {
        Content::Fif => fif::transform(bytes, origin),
        Content::Other(text) => matrix::transform(&text, origin),
        // Text in UTF-16 without a mark can open as an annotation does.
        Content::Annot => matrix::transform(&text::decode(bytes), origin),
        other => refuse!(
            UnsupportedFormat,
            ("it is {}", other.description()),
            "Give MNE's -trans.fif, or a 4 x 4 matrix as text"
        ),
    })
}
