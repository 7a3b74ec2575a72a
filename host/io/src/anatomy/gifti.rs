//! GIfTI: XML that holds arrays, each with an intent, as text or in base64.

use super::atlas::{self, Atlas, LABELS};
use super::bytes::{self, GZIP, check_count, damaged};
use super::surface::{self, Space, Surface};
use crate::text;
use crate::xml::Element;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::Matrix4;
use esikit_model::{Origin, Result, limits, message, refuse};
use flate2::read::{GzDecoder, ZlibDecoder};

/// In the file's unit.
pub(super) fn surface(root: &Element) -> Result<Surface> {
    let (Some(points), Some(triangles)) = (arrays(root, "POINTSET").next(), arrays(root, "TRIANGLE").next())
    else {
        refuse!(
            MissingContent,
            "it is a GIfTI file without both vertices and triangles",
            "Give a surface, such as a .surf.gii file"
        );
    };
    if arrays(root, "POINTSET").count() > 1 {
        refuse!(
            UnsupportedFormat,
            "it holds several sets of vertices",
            "Save each surface in a file of its own"
        );
    }
    let vertices = values(points, 3, "vertices", limits::SOURCES)?;
    let corners = whole(values(triangles, 3, "triangles", limits::TRIANGLES)?)?;
    let to_scanner = volume_geometry(points);
    Ok(Surface {
        origin: Origin::default(),
        vertices: vertices.as_chunks().0.to_vec(),
        triangles: corners.as_chunks().0.to_vec(),
        space: space(points, to_scanner),
        to_scanner,
        hemisphere: hemisphere(root, points),
    })
}

pub(super) fn atlas(root: &Element, mut origin: Origin) -> Result<Atlas> {
    let Some(array) = arrays(root, "LABEL").next() else {
        refuse!(
            MissingContent,
            "it is a GIfTI file without labels",
            "Give an atlas, such as a .label.gii file"
        );
    };
    let count = arrays(root, "LABEL").count();
    if count > 1 {
        origin.warn(message!(
            Inconsistent,
            "it holds {count} atlases, and the first was taken",
            "For another, save that one in a file of its own"
        ));
    }
    let labels = Vec::from_iter(root.children("LabelTable").flat_map(|table| table.children("Label")));
    check_count("labels", labels.len(), LABELS)?;
    let entry = |label: &Element| {
        check_count("bytes in a name", label.text().len(), limits::NAME_BYTES)?;
        // Early files call the key an index.
        let key = label.attribute("Key").or(label.attribute("Index")).and_then(|key| key.parse().ok());
        let key = key.ok_or_else(|| damaged(format_args!("its label {:?} has no key", label.text())))?;
        Ok((key, label.text().into()))
    };
    let table = labels.into_iter().map(entry).collect::<Result<_>>()?;
    let keys = whole(values(array, 1, "vertices", limits::SOURCES)?)?;
    Ok(Atlas { origin, regions: atlas::regions(&keys, table)?, hemisphere: hemisphere(root, array) })
}

fn arrays<'a>(root: &'a Element, intent: &'a str) -> impl Iterator<Item = &'a Element> {
    root.children("DataArray").filter(move |array| {
        array.attribute("Intent").and_then(|stated| stated.strip_prefix("NIFTI_INTENT_")) == Some(intent)
    })
}

fn metadata<'a>(element: &'a Element, name: &str) -> Option<&'a str> {
    let entry = element.child("MetaData")?.children("MD").find(|entry| entry.text_of("Name") == name)?;
    Some(entry.text_of("Value"))
}

fn hemisphere(root: &Element, array: &Element) -> Option<i64> {
    match [array, root].into_iter().find_map(|element| metadata(element, "AnatomicalStructurePrimary"))? {
        "CortexLeft" => Some(0),
        "CortexRight" => Some(1),
        _ => None,
    }
}

/// FreeSurfer writes it as metadata, from `VolGeomX_R` to `VolGeomC_S`.
fn volume_geometry(points: &Element) -> Option<Matrix4<f64>> {
    let vector = |name: char| {
        let [r, a, s] =
            ['R', 'A', 'S'].map(|axis| text::number(metadata(points, &format!("VolGeom{name}_{axis}"))?));
        Some(Vector3::new(r?, a?, s?))
    };
    surface::to_scanner([vector('X')?, vector('Y')?, vector('Z')?, vector('C')?])
}

/// FreeSurfer calls surface RAS unknown, and adds the volume's geometry. Tools that move a surface to scanner RAS may
/// only set c_ras to zero, or call any space Talairach, so neither of those tells the space.
fn space(points: &Element, to_scanner: Option<Matrix4<f64>>) -> Option<Space> {
    let has_c_ras = to_scanner.is_some_and(|matrix| matrix.column(3).xyz() != Vector3::zeros());
    match points.child("CoordinateSystemTransformMatrix").map(|system| system.text_of("DataSpace")) {
        Some("NIFTI_XFORM_SCANNER_ANAT") => Some(Space::ScannerRas),
        Some("NIFTI_XFORM_UNKNOWN") | None if has_c_ras => Some(Space::SurfaceRas),
        _ => None,
    }
}

/// An array with `columns` columns and at most `limit` rows, which are `what`, row after row.
fn values(array: &Element, columns: usize, what: &str, limit: usize) -> Result<Vec<f64>> {
    let length = |name| array.attribute(name).map_or(Some(1), |length| length.parse::<usize>().ok());
    let shape = ["Dim0", "Dim1", "Dim2"].map(length);
    let Some(rows) =
        shape[0].filter(|_| shape[1] == Some(columns) && shape[2].is_some_and(|depth| depth <= 1))
    else {
        return Err(damaged(format_args!("its {what} are not declared as N x {columns}")));
    };
    check_count(what, rows, limit)?;
    let count = rows * columns;
    let data = array.text_of("Data");
    // Some writers use the names of the reference library's constants.
    let values = match array.attribute("Encoding").unwrap_or_default() {
        "ASCII" | "GIFTI_ENCODING_ASCII" => from_text(data, count)?,
        "Base64Binary" | "GIFTI_ENCODING_B64BIN" => from_base64(array, count, false)?,
        "GZipBase64Binary" | "GIFTI_ENCODING_B64GZ" => from_base64(array, count, true)?,
        other => refuse!(
            UnsupportedFormat,
            "its {what} have the encoding {other:.40}, and only data within the file are read",
            "Save it as ASCII, Base64Binary or GZipBase64Binary"
        ),
    };
    if values.len() != count {
        return Err(damaged(format_args!("its data are not the {rows} {what} that it declares")));
    }
    match array.attribute("ArrayIndexingOrder") {
        Some("RowMajorOrder") | None => Ok(values),
        Some("ColumnMajorOrder") => {
            Ok((0..count).map(|at| values[at % columns * rows + at / columns]).collect())
        }
        Some(other) => Err(damaged(format_args!("its {what} have the unknown order {other:.40}"))),
    }
}

/// Stops once it has more than `count`.
fn from_text(data: &str, count: usize) -> Result<Vec<f64>> {
    let number = |word: &str| {
        word.parse().map_err(|_| damaged(format_args!("it holds \"{word:.40}\" where a number belongs")))
    };
    data.split_whitespace().take(count + 1).map(number).collect()
}

/// Stops once it has more than `count`.
fn from_base64(array: &Element, count: usize, compressed: bool) -> Result<Vec<f64>> {
    let digits = array.text_of("Data").bytes().filter(|&digit| !digit.is_ascii_whitespace() && digit != b'=');
    let Ok(mut bytes) = STANDARD_NO_PAD.decode(Vec::from_iter(digits)) else {
        return Err(damaged("its data are not base64"));
    };
    if compressed {
        // The format says gzip, but nearly all files hold zlib's stream.
        let limit = 8 * (count as u64 + 1);
        bytes = match bytes.starts_with(GZIP) {
            true => bytes::inflated(GzDecoder::new(&bytes[..]), limit)?,
            false => bytes::inflated(ZlibDecoder::new(&bytes[..]), limit)?,
        };
    }
    let big_endian = match array.attribute("Endian").unwrap_or_default() {
        "BigEndian" | "GIFTI_ENDIAN_BIG" => true,
        "LittleEndian" | "GIFTI_ENDIAN_LITTLE" => false,
        other => return Err(damaged(format_args!("it has the unknown byte order \"{other:.40}\""))),
    };
    let binary = Binary { bytes: &bytes, big_endian, limit: count + 1 };
    let kind = array.attribute("DataType").unwrap_or_default();
    Ok(match kind.trim_start_matches("NIFTI_TYPE_") {
        "FLOAT32" => binary.numbers(|bytes| f32::from_le_bytes(bytes).into()),
        "FLOAT64" => binary.numbers(f64::from_le_bytes),
        "UINT8" => binary.numbers(|bytes| u8::from_le_bytes(bytes).into()),
        "INT16" => binary.numbers(|bytes| i16::from_le_bytes(bytes).into()),
        "INT32" => binary.numbers(|bytes| i32::from_le_bytes(bytes).into()),
        "UINT32" => binary.numbers(|bytes| u32::from_le_bytes(bytes).into()),
        "INT64" => binary.numbers(|bytes| i64::from_le_bytes(bytes) as f64),
        _ => refuse!(
            UnsupportedFormat,
            "it holds numbers of the type \"{kind:.40}\"",
            "Save vertices as NIFTI_TYPE_FLOAT32, and triangles and labels as NIFTI_TYPE_INT32",
        ),
    })
}

struct Binary<'a> {
    bytes: &'a [u8],
    big_endian: bool,
    /// The most numbers that are wanted.
    limit: usize,
}

impl Binary<'_> {
    fn numbers<const N: usize>(&self, from_little_endian: impl Fn([u8; N]) -> f64) -> Vec<f64> {
        let number = |&(mut bytes): &[u8; N]| {
            if self.big_endian {
                bytes.reverse();
            }
            from_little_endian(bytes)
        };
        self.bytes.as_chunks().0.iter().take(self.limit).map(number).collect()
    }
}

fn whole(values: Vec<f64>) -> Result<Vec<i64>> {
    match values.iter().find(|value| value.fract() != 0.0) {
        Some(value) => Err(damaged(format_args!("it holds {value} where a whole number belongs"))),
        None => Ok(values.into_iter().map(|value| value as i64).collect()),
    }
}
