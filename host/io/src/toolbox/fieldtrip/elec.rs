//! Electrodes and coordinate systems, which heads and recordings both have.

use crate::electrodes::landmarks::{self, Landmarks};
use crate::mat::Fields;
use crate::toolbox::reading::Reading;
use crate::toolbox::units;
use esikit_model::{Frame, Result, refuse};

/// The axes behind one of FieldTrip's names for a coordinate system.
pub(super) fn frame(structure: Fields) -> Option<Frame> {
    match structure.text("coordsys")?.to_lowercase().as_str() {
        "ras" | "neuromag" | "itab" | "mni" | "spm" | "acpc" | "tal" | "fsaverage" | "captrak"
        | "scanras" => Some(Frame::Ras),
        "als" | "ctf" | "4d" | "bti" | "eeglab" | "eeglab-hj" => Some(Frame::Als),
        _ => None,
    }
}

/// The position of each of `channels` in an `elec` structure, which may hold others, in any order.
pub(super) fn positions(
    elec: Fields,
    channels: &[String],
    reading: &Reading,
) -> Result<Option<Vec<[f64; 3]>>> {
    let Some(field) = position_field(elec) else { return Ok(None) };
    let labels = elec.texts("label")?;
    let points = elec.points(field)?;
    if labels.len() != points.len() {
        refuse!(
            Inconsistent,
            ("elec has {} labels but {} rows in {field}", labels.len(), points.len()),
            "Give one for each"
        );
    }
    let Some(points) = units::electrodes(&points, elec.text("unit"), reading) else { return Ok(None) };
    let place = |name: &String| {
        let exact = labels.iter().position(|label| label == name);
        exact.or_else(|| labels.iter().position(|label| label.eq_ignore_ascii_case(name)))
    };
    Ok(Some(channels.iter().map(|name| place(name).map_or([f64::NAN; 3], |place| points[place])).collect()))
}

/// In metres: those in `elec.fid`, or else among the electrodes.
pub(super) fn fiducials(elec: Fields, reading: &Reading) -> Option<Landmarks> {
    let among = |structure: Fields| {
        let points = structure.points(position_field(structure)?).ok()?;
        landmarks::find(&Vec::from_iter(structure.texts("label").ok()?.into_iter().zip(points)))
    };
    let found = among(elec.child("fid")).or_else(|| among(elec))?;
    let electrodes = elec.points(position_field(elec)?).ok()?;
    Some(landmarks::scaled(found, units::of_electrodes(&electrodes, elec.text("unit"), reading)?))
}

fn position_field(structure: Fields) -> Option<&'static str> {
    // A montage leaves NaN in `chanpos`.
    let is_known =
        |field: &&str| structure.numeric(field).is_ok_and(|array| array.iter().any(f64::is_finite));
    ["chanpos", "elecpos", "pnt", "pos"].into_iter().find(is_known)
}
