//! FreeSurfer's triangle surfaces: a mark, a comment, two counts, the vertices, the triangles, and optional tags.

use super::bytes::{Cursor, damaged};
use super::surface::{self, Space, Surface};
use crate::text;
use esikit_model::numerics::Vector3;
use esikit_model::{Result, limits};

pub(super) const TRIANGLES_MARK: &[u8] = b"\xff\xff\xfe";
/// Of the old surfaces of quadrangles. The first also opens a file of curvature or thickness.
pub(super) const OTHER_MARKS: [&[u8]; 2] = [b"\xff\xff\xff", b"\xff\xff\xfd"];
/// A flag follows that is set for scanner RAS.
const USES_SCANNER_TAG: i32 = 2;
/// Eight lines of `key = value` follow.
const GEOMETRY_TAG: i32 = 20;

/// In the file's unit.
pub(super) fn surface(bytes: &[u8]) -> Result<Surface> {
    let mut file = Cursor(bytes);
    file.take(TRIANGLES_MARK.len())?;
    let comment = file.0.iter().position(|&byte| byte == b'\n').unwrap_or(file.0.len());
    file.take(comment + 1)?;
    // Most writers end the comment with an empty line. No count within the limit starts with that byte.
    file.0 = file.0.strip_prefix(b"\n").unwrap_or(file.0);
    let vertices = file.count("vertices", limits::SOURCES)?;
    let triangles = file.count("triangles", limits::TRIANGLES)?;
    let vertices = file.rows(vertices)?;
    let triangles = file.rows(triangles)?;
    let mut surface = Surface {
        vertices: vertices.iter().map(|row| row.map(|value| f32::from_be_bytes(value).into())).collect(),
        triangles: triangles.iter().map(|row| row.map(|value| i32::from_be_bytes(value).into())).collect(),
        space: Some(Space::SurfaceRas),
        ..Surface::default()
    };
    read_tags(file, &mut surface)?;
    Ok(surface)
}

/// The two tags that tell the space come before all others.
fn read_tags(mut file: Cursor, surface: &mut Surface) -> Result<()> {
    let mut tag = file.integer().ok();
    if tag == Some(USES_SCANNER_TAG) {
        if file.integer()? != 0 {
            surface.space = Some(Space::ScannerRas);
        }
        tag = file.integer().ok();
    }
    if tag != Some(GEOMETRY_TAG) {
        return Ok(());
    }
    let lines = file.0.split_inclusive(|&byte| byte == b'\n').take(8).filter(|line| line.ends_with(b"\n"));
    let lines = Vec::from_iter(lines.map(text::name));
    let numbers = |key: &str| {
        let mut pairs = lines.iter().filter_map(|line| line.split_once('='));
        let (_, value) = pairs.find(|(name, _)| name.trim() == key)?;
        Some(Vec::from_iter(value.split_whitespace().take(3).map_while(text::number)))
    };
    if numbers("valid") == Some(vec![0.0]) {
        return Ok(());
    }
    let vector = |key| numbers(key).filter(|values| values.len() == 3).map(Vector3::from_vec);
    let [Some(x), Some(y), Some(z), Some(centre)] = ["xras", "yras", "zras", "cras"].map(vector) else {
        return Err(damaged("the volume's geometry at its end is cut or damaged"));
    };
    surface.to_scanner = surface::to_scanner([x, y, z, centre]);
    Ok(())
}
