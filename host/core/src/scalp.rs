//! The electrodes that a result keeps for its report: to show where they were put on a BEM, and to draw scalp maps.

use esikit_model::channels::find;
use esikit_model::{Array, Bearings, Estimate, Frame, Head, Recording, Values, names};
use std::sync::Arc;

pub(crate) fn add_electrodes(estimate: &mut Estimate, head: &Head, recording: &Recording) {
    add_scalp(estimate, head);
    if estimate.array(names::MEASURED_FIELD).is_none() || estimate.array(names::SENSOR_POSITIONS).is_some() {
        return;
    }
    let of_channels = |names: &[String], places: &[[f64; 3]]| {
        let rows = find(&estimate.channels, names).into_iter();
        Vec::from_iter(rows.flat_map(|row| row.map_or([f64::NAN; 3], |row| places[row])))
    };
    let recorded = Vec::from_iter(recording.channels.iter().map(|channel| channel.name.clone()));
    let candidates = [
        in_frame(recording, estimate.geometry.frame).map(|places| of_channels(&recorded, &places)),
        head.electrodes.as_ref().map(|places| of_channels(&head.channels, places)),
    ];
    let known = |values: &Vec<f64>| values.iter().filter(|value| value.is_finite()).count();
    // Of two that place as many channels, this takes the last, which is the head's.
    if let Some(values) =
        candidates.into_iter().flatten().filter(|values| known(values) > 0).max_by_key(known)
    {
        let positions = Array::real(&[estimate.channels.len(), 3], "m", values);
        estimate.arrays.insert(names::SENSOR_POSITIONS.into(), Arc::new(positions));
    }
}

/// A recording's electrodes, turned to the axes of `frame`. None if their own axes are unknown, since a report would
/// take them for those.
fn in_frame(recording: &Recording, frame: Option<Frame>) -> Option<Vec<[f64; 3]>> {
    let places = recording.electrodes()?;
    let Some(frame) = frame else { return Some(places) };
    let bearings = Bearings::of(&recording.channels, &places);
    let own = recording.frame.or(bearings.faced().filter(|_| bearings.are_sure()))?;
    let turned = |place| {
        let [right, forward, up] = own.to_ras(place);
        if frame == Frame::Ras { [right, forward, up] } else { [forward, -right, up] }
    };
    Some(places.into_iter().map(turned).collect())
}

fn add_scalp(estimate: &mut Estimate, head: &Head) {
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
