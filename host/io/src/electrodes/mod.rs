//! Files of electrode positions: .elc, .sfp, .locs, .ced, .bvct, BIDS's .tsv and tables of angles.

mod angles;

mod captrak;
mod convention;
pub(crate) mod landmarks;
mod layouts;
mod points;
mod rows;

use crate::bids;
use crate::text;
use esikit_model::numerics::Vector3;
use esikit_model::settings::ReadingSettings;
use esikit_model::{
    Bearings, Error, Frame, Origin, Recording, Result, limits, message, metres, refuse, setting,
};
use points::Points;
use std::path::Path;

/// In metres, for files that give only directions. It is MNE-Python's.
pub(crate) const HEAD_RADIUS: f64 = 0.095;
/// Points that are neither electrodes nor the three landmarks.
const OTHER_POINTS: [&str; 2] = ["headshape", "inion"];

/// A recording of channels and positions alone; none if the text is no table of positions.
pub(crate) fn read(path: &Path, options: &ReadingSettings) -> Result<Option<Recording>> {
    let bytes = text::bytes(path)?;
    let Some(mut points) = layouts::parse(&text::decode(&bytes))? else { return Ok(None) };
    let mut origin = Origin::file(path);
    if let Some(note) = &points.note {
        origin.note(note);
    }
    if let Some((name, _)) =
        points.named.iter().find(|(name, _)| !name.is_ascii()).filter(|_| text::is_legacy(&bytes))
    {
        origin.warn(message!(
            BadElectrodes,
            "it is not Unicode, so names such as {name:?} were read as Windows-1252",
            "If that is wrong, save it as UTF-8"
        ));
    }
    // No electrode is at the origin, within the head. Tools write it for a position that they lack.
    points
        .named
        .iter_mut()
        .filter(|(_, point)| *point == [0.0; 3])
        .for_each(|(_, point)| *point = [f64::NAN; 3]);
    let stated_frame = add_coordinate_system(path, &mut points, &mut origin)?;
    let (names, positions): (Vec<_>, Vec<_>) = points.named.iter().cloned().unzip();
    let bearings = Bearings::of(&names, &positions);
    let frame = bearings.first_fitting(&[stated_frame, bearings.faced(), points.frame], &mut origin.warnings);
    let landmarks = landmarks::find(points.named.iter().chain(&points.fiducials)).or(points.stated_landmarks);
    points.named.retain(|(name, _)| {
        landmarks::index(name).is_none() && !OTHER_POINTS.contains(&name.to_lowercase().as_str())
    });
    limits::check_count("electrodes", points.named.len(), limits::CHANNELS)?;
    let factor = length_unit(&points, options, &mut origin)?;
    let (names, positions): (_, Vec<_>) =
        points.named.into_iter().map(|(name, point)| (name, point.map(|value| value * factor))).unzip();
    let mut recording = Recording { frame, ..Recording::new(Origin::default(), names) };
    recording.set_electrodes(Some(positions))?;
    let landmarks = landmarks.map(|points| landmarks::scaled(points, factor));
    recording.landmarks = landmarks::checked(landmarks, &recording, &mut origin);
    Ok(Some(Recording { origin, ..recording }))
}

/// BIDS gives the unit, the landmarks and the axes in a file beside or above the table. Returns the axes.
fn add_coordinate_system(path: &Path, points: &mut Points, origin: &mut Origin) -> Result<Option<Frame>> {
    let Some(sidecar) = bids::inherited(path, "electrodes.tsv", "coordsystem.json") else { return Ok(None) };
    let system: serde_json::Value = serde_json::from_str(&text::read(&sidecar)?).map_err(|error| {
        Error::Input(message!(
            BadElectrodes,
            ("{} is not JSON ({error})", sidecar.display()),
            "Mend or remove it"
        ))
    })?;
    origin.files.push(sidecar);
    points.unit = system["EEGCoordinateUnits"].as_str().and_then(|unit| metres(unit).ok());
    points.stated_landmarks =
        ["AnatomicalLandmark", "Fiducials"].into_iter().find_map(|kind| landmarks::of_bids(&system, kind));
    let name = system["EEGCoordinateSystem"].as_str().unwrap_or_default().to_lowercase();
    let is_any = |starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
    let nasion =
        || serde_json::from_value::<[f64; 3]>(system["AnatomicalLandmarkCoordinates"]["NAS"].clone()).ok();
    Ok(if is_any(&["ctf", "eeglab", "4dbti", "kityokogawa"]) {
        Some(Frame::Als)
    } else if is_any(&[
        "captrak",
        "elektaneuromag",
        "neuromag",
        "chietiitab",
        "mni",
        "acpc",
        "fsaverage",
        "scanras",
        "talairach",
    ]) {
        Some(Frame::Ras)
    } else {
        let shares_axes = system["AnatomicalLandmarkCoordinateSystem"] == system["EEGCoordinateSystem"];
        nasion().filter(|_| shares_axes).and_then(|nasion| Frame::facing(nasion.into()))
    })
}

/// The metres in the unit of the positions: the user's, the stated one, or the one in which they fit a head.
fn length_unit(points: &Points, options: &ReadingSettings, origin: &mut Origin) -> Result<f64> {
    let known = points.known();
    if known.is_empty() {
        refuse!(
            BadElectrodes,
            "it holds no electrode with a position",
            "Give a name, x, y and z on each line"
        );
    }
    let centre = known.iter().sum::<Vector3>() / known.len() as f64;
    let spread = known.iter().map(|point| (point - centre).norm()).sum::<f64>() / known.len() as f64;
    let units =
        [("in m", 1.0), ("on a unit sphere, taken as 95 mm", HEAD_RADIUS), ("in cm", 1e-2), ("in mm", 1e-3)];
    let fitting = units.into_iter().find(|(_, metres)| (0.025..0.25).contains(&(spread * metres)));
    match (options.length_unit, points.unit, fitting) {
        _ if points.polar => Ok(HEAD_RADIUS),
        (Some(given), ..) => Ok(given),
        // A patch of electrodes may be a tenth of a head's size, but no cap is a hundredth.
        (_, Some(stated), Some((words, fitting))) if !(0.05..20.0).contains(&(stated / fitting)) => {
            origin.warn(message!(
                SuspectUnit,
                (
                    "in its stated unit the head would be {:.3} mm across, so its positions are read as \
                     {words}. {} overrules",
                    2e3 * spread * stated,
                    setting("length_unit")
                )
            ));
            Ok(fitting)
        }
        (_, Some(stated), _) => Ok(stated),
        (_, None, Some((words, fitting))) => {
            origin.note(format!(
                "its positions state no unit, and by their size are {words}. {} overrules",
                setting("length_unit")
            ));
            Ok(fitting)
        }
        _ => refuse!(
            MissingSetting,
            "its positions state no unit, and their size does not tell",
            ("Give {}, cm or mm", setting("length_unit").set_to("m"))
        ),
    }
}
