//! Units that a structure leaves unsaid.

use super::reading::Reading;
use esikit_model::{Result, refuse, setting};

/// The metres in a unit of length.
pub(super) fn metres(unit: &str) -> Option<f64> {
    if unit == "dm" { Some(0.1) } else { esikit_model::metres(unit).ok() }
}

pub(super) fn scaled(points: &[[f64; 3]], factor: f64) -> Vec<[f64; 3]> {
    points.iter().map(|point| point.map(|value| value * factor)).collect()
}

/// The longest side of the box around `points`.
fn extent(points: &[[f64; 3]]) -> f64 {
    let side = |axis: usize| {
        let values = || points.iter().map(|point| point[axis]).filter(|value| value.is_finite());
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    (0..3).map(side).fold(0.0, f64::max)
}

/// The one unit in which `points` would span a brain or a head.
fn likely_unit(points: &[[f64; 3]]) -> Option<&'static str> {
    let extent = extent(points);
    ["m", "cm", "mm"]
        .into_iter()
        .find(|unit| metres(unit).is_some_and(|m| (0.04..0.4).contains(&(extent * m))))
}

/// The metres in a unit of the sources' positions: the user's, the stated one, or the one that fits a brain.
pub(super) fn of_sources(points: &[[f64; 3]], stated: Option<String>, reading: &mut Reading) -> Result<f64> {
    if let Some(metres) = reading.options.length_unit.or(stated.as_deref().and_then(metres)) {
        return Ok(metres);
    }
    let Some((unit, metres)) = likely_unit(points).and_then(|unit| Some((unit, metres(unit)?))) else {
        refuse!(
            MissingSetting,
            "its positions state no unit, and their size does not tell",
            ("Give {}, cm or mm", setting("length_unit").set_to("m"))
        );
    };
    reading.note(format!(
        "its positions state no unit, and by their size are in {unit}. {} overrules",
        setting("length_unit")
    ));
    Ok(metres)
}

/// Electrodes in metres; none if no position is known. They matter only to a fitted sphere, so nothing is refused.
pub(super) fn electrodes(
    points: &[[f64; 3]],
    stated: Option<String>,
    reading: &Reading,
) -> Option<Vec<[f64; 3]>> {
    Some(scaled(points, of_electrodes(points, stated, reading)?))
}

/// The metres in the unit of electrodes' positions.
pub(super) fn of_electrodes(points: &[[f64; 3]], stated: Option<String>, reading: &Reading) -> Option<f64> {
    const HEAD_RADIUS: f64 = 0.085;
    let known = || points.iter().filter(|point| point.iter().all(|value| value.is_finite()));
    known().next()?;
    let on_unit_sphere = known().all(|point| (0.8..1.3).contains(&point.iter().map(|x| x * x).sum::<f64>()));
    (reading.options.length_unit.or(stated.as_deref().and_then(metres)))
        .or(on_unit_sphere.then_some(HEAD_RADIUS))
        .or(likely_unit(points).and_then(metres))
        // No head is this wide in any unit, so the positions are in head radii or diameters.
        .or(Some(2.0 * HEAD_RADIUS / extent(points)).filter(|_| (0.4..4.0).contains(&extent(points))))
}
