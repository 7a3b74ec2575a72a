//! The electrodes on the scalp of a BEM. A result keeps them, so that its report can show where they were put.

use esikit_model::channels::find;
use esikit_model::{Array, Estimate, Head, Values, names};
use std::sync::Arc;

pub(crate) fn add_scalp(estimate: &mut Estimate, head: &Head) {
    let (Some(conductor), Some(electrodes)) = (&head.conductor, &head.electrodes) else { return };
    let Some([_, _, scalp]) = conductor.boundaries() else { return };
    let rows = Vec::from_iter(find(&estimate.channels, &head.channels).into_iter().flatten());
    let corners = scalp.triangles.as_flattened().iter().map(|&corner| corner as i64);
    let arrays = [
        (
            names::SENSOR_POSITIONS,
            Array::real(&[rows.len(), 3], "m", rows.iter().flat_map(|&row| electrodes[row]).collect()),
        ),
        (
            names::SENSOR_RESIDUALS,
            Array::real(&[rows.len()], "m", rows.iter().map(|&row| conductor.residuals[row]).collect()),
        ),
        (
            names::SCALP_VERTICES,
            Array::real(&[scalp.vertices.len(), 3], "m", scalp.vertices.as_flattened().to_vec()),
        ),
        (
            names::SCALP_TRIANGLES,
            Array {
                shape: vec![scalp.triangles.len(), 3],
                unit: String::new(),
                values: Values::Integer(corners.collect()),
            },
        ),
    ];
    for (name, array) in arrays {
        estimate.arrays.insert(name.into(), Arc::new(array));
    }
}
