//! The coordinate transform in a FIF file. Such a file is a chain of tags: kind, type, size, next, and the data.

use super::bytes::{Cursor, damaged};
use super::transform::{Direction, Transform};
use esikit_model::numerics::nalgebra::Matrix4;
use esikit_model::{Origin, Result, refuse};

/// The identifier tag's kind and type.
pub(super) const MARK: &[u8] = &[0, 0, 0, 100, 0, 0, 0, 31];
const TRANSFORM_TAG: i32 = 222;
const HEAD: i32 = 4;
const MRI: i32 = 5;

pub(super) fn transform(bytes: &[u8], origin: Origin) -> Result<Transform> {
    let mut file = Cursor(bytes);
    let mut other_frames = None;
    while !file.0.is_empty() {
        let [kind, _type, size, next] = file.integers()?;
        let mut data = Cursor(file.take(usize::try_from(size).unwrap_or(usize::MAX))?);
        if kind == TRANSFORM_TAG {
            match data.integers()? {
                [HEAD, MRI] => return Transform::new(origin, matrix(data)?, Some(Direction::HeadToMri)),
                [MRI, HEAD] => return Transform::new(origin, matrix(data)?, Some(Direction::MriToHead)),
                frames => other_frames = other_frames.or(Some(frames)),
            }
        }
        match usize::try_from(next) {
            Err(_) => break,
            Ok(0) => {}
            Ok(next) => {
                // A jump backwards could go round for ever.
                let Some(gap) = next.checked_sub(bytes.len() - file.0.len()) else {
                    return Err(damaged("its tags are out of order"));
                };
                file.take(gap)?;
            }
        }
    }
    let remedy = "Give the -trans.fif file that MNE's coregistration saved";
    match other_frames.map(|frames| frames.map(frame_name)) {
        Some([from, to]) => {
            refuse!(
                MissingContent,
                "its transform is from {from} to {to}, not between the head and the MRI",
                "{remedy}"
            )
        }
        None => refuse!(MissingContent, "it is a FIF file without a transform", "{remedy}"),
    }
}

/// The rotation's rows come first, and then the translation in metres.
fn matrix(mut data: Cursor) -> Result<Matrix4<f64>> {
    let rows = data.rows::<3>(4)?;
    Ok(Matrix4::from_fn(|row, column| match (row, column) {
        (3, _) => f64::from(column == 3),
        (_, 3) => f32::from_be_bytes(rows[3][row]).into(),
        _ => f32::from_be_bytes(rows[row][column]).into(),
    }))
}

fn frame_name(frame: i32) -> String {
    match frame {
        1 => "the MEG device".into(),
        HEAD => "the head".into(),
        MRI => "the MRI".into(),
        2001 => "the MRI's voxels".into(),
        2002 => "scanner RAS".into(),
        2003 => "MNI space".into(),
        _ => format!("frame {frame}"),
    }
}
