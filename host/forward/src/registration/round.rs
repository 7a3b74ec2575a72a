//! The sphere through a cap.

use super::robust::middle_and_size;
use crate::surface::Point;
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::{Matrix4, Vector4};
use esikit_model::statistics::median;
use esikit_model::{Result, refuse};

/// A cap is idealised if its median distance from a sphere is under this share of the radius. Only rounding
/// moves it off.
const ROUNDEST: f64 = 0.005;

pub(super) struct Sphere {
    pub centre: Vector3,
    pub radius: f64,
}

pub(super) fn is_idealised(points: &[Vector3]) -> bool {
    sphere(points).is_some_and(|Sphere { centre, radius }| {
        median(points.iter().map(|point| ((point - centre).norm() - radius).abs())) < ROUNDEST * radius
    })
}

/// The centre of the sphere through `points`, unless they lie in one plane.
pub fn centre_of(points: &[Vector3]) -> Option<Vector3> {
    sphere(points).map(|sphere| sphere.centre)
}

/// Refuses points in one plane.
pub(super) fn sphere_through(points: &[Vector3]) -> Result<Sphere> {
    match sphere(points) {
        Some(sphere) => Ok(sphere),
        None => refuse!(
            BadElectrodes,
            "the electrodes lie in one plane, as in a layout for drawing",
            "Give their positions in three dimensions"
        ),
    }
}

/// |p|^2 = 2 p . centre + constant is linear in its unknowns. Points far from the rest are left out.
fn sphere(points: &[Vector3]) -> Option<Sphere> {
    let (middle, size) = middle_and_size(&points.iter().map(|&point| point.into()).collect::<Vec<Point>>());
    let mut gram = Matrix4::zeros();
    let mut right = Vector4::zeros();
    for point in points.iter().map(|point| (point - middle) / size).filter(|point| point.norm() < 2.0) {
        let row = (2.0 * point).push(1.0);
        gram += row * row.transpose();
        right += row * point.norm_squared();
    }
    if gram.determinant() < 1e-6 * gram[(3, 3)].powi(4) {
        return None;
    }
    let solution = gram.cholesky()?.solve(&right);
    let radius = (solution.w + solution.xyz().norm_squared()).sqrt();
    Some(Sphere { centre: middle + solution.xyz() * size, radius: radius * size })
}
