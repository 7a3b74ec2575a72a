//! What a cap's shape tells of how it lies, where no name does.
//!
//! A cap covers the top of the head, which is longer than it is wide and narrower in front. So a measured cap
//! fits the scalp clearly best one way round. An idealised cap lies on a sphere, and tells only which way is
//! up.

use super::Target;
use super::layouts::Layout;
use super::named::MOST_TURN;
use super::refine::{LOOSE, follow_shape, refine};
use super::round::{is_idealised, sphere_through};
use super::similarity::Similarity;
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::Rotation3;
use esikit_model::{Result, refuse, setting};
use std::f64::consts::{FRAC_PI_2, FRAC_PI_3, PI};

/// In radians, between the middle of a cap and the top of the head. Frames differ in pitch by up to half of
/// it.
const MOST_TILT: f64 = FRAC_PI_3;
/// In radians, 10 degrees. Another head's shape can turn a fit this far, so only a greater turn overrules
/// stated axes.
const MOST_TRUSTED_TURN: f64 = PI / 18.0;
/// With fewer electrodes, another turn can fit better by chance.
const FEWEST_COMPARED: usize = 24;
/// A cap is turned if another turn leaves less than this share of its mean distance from the scalp. Digitised
/// caps that are turned right round leave 0.2 to 0.5.
const CLEARLY_BETTER: f64 = 0.7;
/// In metres. A stray electrode adds no more than this to the sum of distances.
const MOST_COUNTED: f64 = 0.02;

/// The fit from the axes alone, which `rotation` takes to the target's. `basis` says in words what gave them.
pub(super) fn fit(
    target: &Target,
    points: &[Vector3],
    rotation: Rotation3<f64>,
    basis: &str,
) -> Result<Similarity> {
    check_unturned(target, points, rotation, basis)?;
    let mut start = on_sphere(target, points, rotation)?;
    if !is_idealised(points) {
        let by_shape = refine(target.scalp, points, start, LOOSE);
        if by_shape.rotation.angle_to(&rotation) > MOST_TRUSTED_TURN {
            start = on_sphere(target, points, follow_shape(target.scalp, points, by_shape).rotation)?;
        }
    }
    Ok(target.refine(points, start))
}

/// Refuses a cap whose shape contradicts `rotation`.
pub(super) fn check_unturned(
    target: &Target,
    points: &[Vector3],
    rotation: Rotation3<f64>,
    basis: &str,
) -> Result<()> {
    if let Some(angle) = turn(target, points, rotation)? {
        let degrees = angle.to_degrees();
        refuse!(
            BadElectrodes,
            "by its shape, the cap is turned by about {degrees:.0} degrees from {basis}",
            (
                "Correct {}, or give the nasion and both preauricular points in the electrodes' own frame",
                setting("frame")
            )
        );
    }
    Ok(())
}

/// The angle by which the shape shows `rotation` to be wrong, if it does.
fn turn(target: &Target, points: &[Vector3], rotation: Rotation3<f64>) -> Result<Option<f64>> {
    let up = target.from_template.rotation * Vector3::z();
    let right = target.from_template.rotation * Vector3::x();
    let centre = sphere_through(points)?.centre;
    let crown: Vector3 = points.iter().filter_map(|point| (point - centre).try_normalize(0.0)).sum();
    let tilt = (rotation * crown).angle(&up);
    // A net that reaches down to the cheeks and the neck has no clear middle.
    if tilt > MOST_TILT && crown.norm() > 0.1 * points.len() as f64 {
        return Ok(Some(tilt));
    }
    if points.len() < FEWEST_COMPARED || is_idealised(points) {
        return Ok(None);
    }
    let misfit = |fit: &Similarity| -> f64 {
        points.iter().map(|&point| target.scalp.depth(fit.apply(point).into()).abs().min(MOST_COUNTED)).sum()
    };
    let by_shape = |rotation| {
        on_sphere(target, points, rotation).map(|start| refine(target.scalp, points, start, LOOSE))
    };
    let mut best = by_shape(rotation)?;
    let mut least = CLEARLY_BETTER * misfit(&best);
    for angle in [FRAC_PI_2, PI, -FRAC_PI_2] {
        let fit = by_shape(Rotation3::new(up * angle) * rotation)?;
        let distance = misfit(&fit);
        if distance < least {
            least = distance;
            best = fit;
        }
    }
    // The fit from the stated axes can itself slide most of the way round. Pitch differs between frames, so
    // only the axis from ear to ear is compared.
    let angle = (best.rotation * rotation.inverse() * right).angle(&right);
    Ok((angle > MOST_TURN).then(|| best.rotation.angle_to(&rotation)))
}

/// The map that puts the sphere through `points` on the sphere through the standard places.
fn on_sphere(target: &Target, points: &[Vector3], rotation: Rotation3<f64>) -> Result<Similarity> {
    let places: Vec<Vector3> =
        Layout::of("10-10").places().map(|place| target.from_template.apply(place)).collect();
    let ours = sphere_through(points)?;
    let theirs = sphere_through(&places)?;
    Ok(Similarity::through(rotation, theirs.radius / ours.radius, ours.centre, theirs.centre))
}
