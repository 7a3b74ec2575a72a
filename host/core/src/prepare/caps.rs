//! Whether a recording and a head mean the same places by their channels' names. Caps of all sizes have an E1.

use esikit_model::channels::find;
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::{Matrix4, Vector4};
use esikit_model::{Head, Job, Recording, message};

/// Enough electrodes to tell two caps apart.
const MOST_COMPARED: usize = 64;
/// With fewer, no sphere is well fitted.
const FEWEST: usize = 12;
/// In degrees. Measured places differ from a template's by about a third of this.
const MOST_DIFFERENCE: f64 = 12.0;

/// The angle between each two of `points`, from the centre of the sphere that fits them. No frame, unit or size of
/// head changes those.
fn angles(points: &[Vector3]) -> Option<Vec<f64>> {
    let mut normal = Matrix4::zeros();
    let mut right = Vector4::zeros();
    for point in points {
        let row = (2.0 * point).push(1.0);
        normal += row * row.transpose();
        right += row * point.norm_squared();
    }
    let centre = (normal.try_inverse()? * right).xyz();
    let pairs = (0..points.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    Some(pairs.map(|(i, j)| (points[i] - centre).angle(&(points[j] - centre))).collect())
}

/// Warns if both place the `used` channels, and differently.
pub(crate) fn check_same(job: &Job, head: &Head, recording: &Recording, used: &[String]) {
    let (Some(ours), Some(theirs)) = (recording.electrodes(), &head.electrodes) else { return };
    let rows = find(&recording.channels, &head.channels);
    let both = find(used, &recording.channels)
        .into_iter()
        .flatten()
        .filter_map(|index| Some((Vector3::from(ours[index]), Vector3::from(theirs[rows[index]?]))));
    let both = Vec::from_iter(both.filter(|(a, b)| (a.norm() * b.norm()).is_normal()));
    if both.len() < FEWEST {
        return;
    }
    let (ours, theirs): (Vec<_>, Vec<_>) =
        both.iter().copied().step_by(both.len().div_ceil(MOST_COMPARED)).unzip();
    let (Some(ours), Some(theirs)) = (angles(&ours), angles(&theirs)) else { return };
    let sum: f64 = ours.iter().zip(&theirs).map(|(a, b)| (a - b).abs()).sum();
    let difference = (sum / ours.len() as f64).to_degrees();
    if difference > MOST_DIFFERENCE {
        job.warn(message!(
            BadElectrodes,
            about = recording.origin,
            (
                "its electrodes lie elsewhere than those of the same names in {}; their distances differ by \
                 {difference:.0} degrees on average",
                head.origin
            ),
            "Check that the head was made for this cap"
        ));
    }
}
