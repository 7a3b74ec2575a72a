//! A transform as text: three or four rows of four numbers, as a spreadsheet, NumPy, MATLAB or MNE writes them.

use super::transform::{Direction, Transform};
use crate::text;
use esikit_model::numerics::nalgebra::{Matrix4, RowVector4};
use esikit_model::{Origin, Result, message, metres, refuse};

const TEXT_BYTES: usize = 1 << 16;
const REMEDY: &str =
    "Give MNE's -trans.fif, or the 4 x 4 matrix from the electrodes to the surfaces, a row a line";
/// How files open that hold a matrix between other frames, and what they hold.
const OTHER_FILES: [(&str, &str); 2] = [
    ("MNI Transform File", "a transform from the MRI to MNI space"),
    ("src volume info", "FreeSurfer's transform between two volumes"),
];

pub(super) fn transform(text: &str, mut origin: Origin) -> Result<Transform> {
    if text.len() > TEXT_BYTES || text.contains('\0') {
        refuse!(UnsupportedFormat, "it is neither a FIF file nor a short text", "{REMEDY}");
    }
    if let Some((_, content)) = OTHER_FILES.iter().find(|(mark, _)| text.contains(mark)) {
        refuse!(MissingContent, "it holds {content}, and no coregistration of electrodes", "{REMEDY}");
    }
    let mut matrix = matrix(&rows(text)?, &mut origin)?;
    let stated = text.lines().find_map(|line| match words(line)[..] {
        [.., number, unit] if text::number(number).is_some() => metres(unit).ok(),
        _ => None,
    });
    let unit = match stated {
        Some(unit) => unit,
        None => unit_by_size(matrix.column(3).xyz().norm(), &mut origin)?,
    };
    matrix.fixed_view_mut::<3, 1>(0, 3).scale_mut(unit);
    Transform::new(origin, matrix, direction(text)?)
}

/// A comma within a word is a decimal comma if the line has other separators between its numbers. Round brackets
/// are no separators, since a spreadsheet may write a negative number in them.
fn words(line: &str) -> Vec<&str> {
    let split = |at_commas: bool| {
        let words =
            line.split(|c: char| c.is_whitespace() || "[]{};|\"'=".contains(c) || at_commas && c == ',');
        Vec::from_iter(words.map(|word| word.trim_matches(',')).filter(|word| !word.is_empty()))
    };
    let numbers = |words: &[&str]| words.iter().filter(|word| text::number(word).is_some()).count();
    let spaced = split(false);
    if numbers(&spaced) >= 4 { spaced } else { split(true) }
}

/// Titles, headers and comments are passed over. A line may hold all the rows, as in MATLAB or JSON.
fn rows(text: &str) -> Result<Vec<RowVector4<f64>>> {
    let mut rows = Vec::new();
    for (line, number) in text.lines().zip(1..) {
        let words = words(line.split(['#', '%']).next().unwrap_or_default());
        let values = Vec::from_iter(words.iter().filter_map(|word| text::number(word)));
        // A title may hold a date or a subject's number.
        let is_title = values.len() < 3 || rows.is_empty() && values.len() + 2 < words.len();
        if is_title && (words.is_empty() || values.len() < words.len()) {
            continue;
        }
        if values.len() % 4 != 0 {
            refuse!(BadTable, ("line {number} holds {} numbers, and a row has 4", values.len()), "{REMEDY}");
        }
        rows.extend(values.chunks(4).map(RowVector4::from_row_slice));
    }
    Ok(rows)
}

fn matrix(rows: &[RowVector4<f64>], origin: &mut Origin) -> Result<Matrix4<f64>> {
    let last_row = RowVector4::new(0.0, 0.0, 0.0, 1.0);
    let mut matrix = match *rows {
        [x, y, z] => Matrix4::from_rows(&[x, y, z, last_row]),
        [_, _, _, _] => Matrix4::from_rows(rows),
        _ => refuse!(
            BadTable,
            ("it holds {} rows of numbers, and a transform has 3 or 4", rows.len()),
            "{REMEDY}"
        ),
    };
    let is_affine = |matrix: &Matrix4<f64>| (matrix.row(3) - last_row).amax() < 1e-6;
    if !is_affine(&matrix) {
        matrix.transpose_mut();
        if !is_affine(&matrix) {
            refuse!(BadTable, "its last row is not 0 0 0 1", "{REMEDY}");
        }
        origin.note("its translation is in the last row, so the matrix was transposed");
    }
    matrix.set_row(3, &last_row);
    Ok(matrix)
}

/// The metres in the unit of a translation of this `length`. The frames of a head and its MRI are some centimetres
/// apart.
fn unit_by_size(length: f64, origin: &mut Origin) -> Result<f64> {
    let remedy = "Write m, cm or mm after the translation in its first row";
    let (name, unit) = match length {
        0.0 => return Ok(1.0),
        ..1.0 => ("m", 1.0),
        ..1000.0 => ("mm", 1e-3),
        _ => refuse!(
            SuspectUnit,
            "its translation of {length:.3e} is too long in any unit",
            "Check its last column"
        ),
    };
    let cause = format!("its translation states no unit, and by its length of {length:.3} is in {name}");
    if (0.3..10.0).contains(&length) {
        origin.warn(message!(SuspectUnit, "{cause}, though it may be in another", "{remedy}"));
    } else {
        origin.note(cause);
    }
    Ok(unit)
}

/// MNE prints the frames above a matrix, as in `head->MRI (surface RAS)`.
fn direction(text: &str) -> Result<Option<Direction>> {
    let text = text.to_lowercase();
    let Some(title) = text.lines().find(|line| line.contains("transform") && line.contains("->")) else {
        return Ok(None);
    };
    let frames = title.replace([' ', '\t'], "");
    if frames.contains("head->mri(surfaceras)") {
        Ok(Some(Direction::HeadToMri))
    } else if frames.contains("mri(surfaceras)->head") || frames.contains("mri->head") {
        Ok(Some(Direction::MriToHead))
    } else if ["megdevice", "mnitalairach", "mrivoxel", "non-zeroorigin"]
        .iter()
        .any(|name| frames.contains(name))
    {
        refuse!(MissingContent, "by its title it is not between the head and the MRI", "{REMEDY}");
    } else {
        Ok(None)
    }
}
