//! Which way the axes of a file of electrodes point. A layout has a convention, but files often break it.

use super::points::Points;
use esikit_model::numerics::Vector3;
use esikit_model::{Frame, Message, message, setting};

const FRONT: [&str; 7] = ["nz", "nas", "nasion", "fidnz", "fpz", "afz", "fz"];
/// Left and right. Caps that are lettered by bundle have none of these names.
const PAIRS: [[&str; 2]; 5] =
    [["lpa", "rpa"], ["fidt9", "fidt10"], ["t7", "t8"], ["t3", "t4"], ["fp1", "fp2"]];

/// The frame in which the nose points along `forward`.
pub(super) fn facing(forward: Vector3) -> Option<Frame> {
    let forward = forward.xy().try_normalize(0.0)?;
    (forward.y > 0.9).then_some(Frame::Ras).or((forward.x > 0.9).then_some(Frame::Als))
}

/// The first frame that the names bear out, of the `stated` one, the one that they face, and the layout's.
pub(super) fn frame(points: &Points, stated: Option<Frame>, warnings: &mut Vec<Message>) -> Option<Frame> {
    let place = |wanted: &str| {
        let (_, point) = points.named.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted))?;
        Some(Vector3::from(*point)).filter(|point| point.sum().is_finite())
    };
    let known = points.known();
    let centre = known.iter().sum::<Vector3>() / known.len() as f64;
    let forward = FRONT.into_iter().find_map(place).map(|front| front - place("oz").unwrap_or(centre));
    let rightward = PAIRS.into_iter().find_map(|[left, right]| Some(place(right)? - place(left)?));
    let fits = |frame: &Frame| {
        let along = |direction: Vector3, axis: usize| {
            let turned = frame.to_ras(direction.into());
            turned[axis] >= turned[1 - axis].abs()
        };
        forward.is_none_or(|forward| along(forward, 1))
            && rightward.is_none_or(|rightward| along(rightward, 0))
    };
    let candidates = [stated, forward.and_then(facing), points.frame];
    let expected = candidates.into_iter().flatten().next();
    let frame = candidates.into_iter().flatten().find(fits);
    if let Some(expected) = expected.filter(|&expected| Some(expected) != frame) {
        warnings.push(message!(
            BadElectrodes,
            (
                "by its names, its axes are not {}, so they are taken to be {}. {} overrules",
                expected.name(),
                frame.map_or("unknown, and no side of the head is named", Frame::name),
                setting("frame")
            )
        ));
    }
    frame
}
