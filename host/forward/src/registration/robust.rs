//! Measures that a stray point does not change.

use crate::surface::Point;
use esikit_model::numerics::Vector3;
use esikit_model::statistics::median;

/// The median of `points` along each axis, and their median distance from it. A stray point changes neither.
pub(super) fn middle_and_size(points: &[Point]) -> (Vector3, f64) {
    let middle = Vector3::from_fn(|axis, _| median(points.iter().map(|point| point[axis])));
    (middle, median(points.iter().map(|&point| (Vector3::from(point) - middle).norm())))
}
