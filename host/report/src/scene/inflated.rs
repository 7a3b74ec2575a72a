//! The template's inflated cortex, for sources that are its vertices.

use super::extremes::bounds;
use esikit_forward::sources::CortexSize;
use esikit_forward::template;
use esikit_model::Geometry;
use esikit_model::numerics::Vector3;

/// Between the hemispheres, in millimetres.
const GAP: f64 = 4.0;

/// Each source's place on the inflated cortex, at the size of the folded one, and its grey.
pub fn inflated(geometry: &Geometry, positions: &[Vector3]) -> Option<(Vec<Vector3>, Vec<f64>)> {
    if !template::IS_PRESENT || !geometry.is_fsaverage() {
        return None;
    }
    let sides = geometry.hemisphere.as_ref()?;
    let half = CortexSize::Fine.count() / 2;
    let index = |(&vertex, &side): (&i64, &i64)| {
        (vertex < half as i64).then(|| side as usize * half + vertex as usize)
    };
    let indices: Vec<usize> =
        geometry.vertices.as_ref()?.iter().zip(sides).map(index).collect::<Option<_>>()?;
    let whole = template::inflated(CortexSize::Fine);
    let all = Vec::from_iter(whole.positions.iter().map(|&point| 1e3 * Vector3::from(point)));

    let limits = |points: &[Vector3], axis: usize| bounds(points.iter().map(|point| point[axis]));
    let span = |points: &[Vector3], axis| limits(points, axis)[1] - limits(points, axis)[0];
    let middle = |points: &[Vector3], axis| (limits(points, axis)[0] + limits(points, axis)[1]) / 2.0;
    let scale = span(positions, 1) / span(&all, 1);
    let [y, z] = [1, 2].map(|axis| middle(positions, axis) - scale * middle(&all, axis));
    let shifts = [
        Vector3::new(-GAP / 2.0 - scale * limits(&all[..half], 0)[1], y, z),
        Vector3::new(GAP / 2.0 - scale * limits(&all[half..], 0)[0], y, z),
    ];
    let places = indices.iter().map(|&index| scale * all[index] + shifts[index / half]);
    let greys = indices.iter().map(|&index| 0.74 - 0.16 * (2.5 * whole.sulcal_depth[index]).tanh());
    Some((places.collect(), greys.collect()))
}
