//! Which way a cap's axes point, by the names of its electrodes. Files often state other axes than they have.

use crate::channels::{bare_name, is_of_bundle};
use crate::geometry::Frame;
use crate::numerics::Vector3;
use crate::{Message, message, setting};

const FRONT: [&str; 7] = ["nz", "nas", "nasion", "fidnz", "fpz", "afz", "fz"];
/// Left and right.
const PAIRS: [[&str; 2]; 10] = [
    ["lpa", "rpa"],
    ["fidt9", "fidt10"],
    ["t7", "t8"],
    ["fp1", "fp2"],
    ["f7", "f8"],
    ["p7", "p8"],
    ["c3", "c4"],
    ["f3", "f4"],
    ["p3", "p4"],
    ["o1", "o2"],
];
/// The cosine of 37 degrees. The lines between the pairs of a real cap are parallel within that.
const PARALLEL: f64 = 0.8;

/// The directions that standard names show.
pub struct Bearings {
    forward: Option<Vector3>,
    /// One for each pair, the surest first.
    rightward: Vec<Vector3>,
}

impl Frame {
    /// The frame in which the nose points along `forward`.
    pub fn facing(forward: Vector3) -> Option<Self> {
        let forward = forward.xy().try_normalize(0.0)?;
        (forward.y > 0.9).then_some(Self::Ras).or((forward.x > 0.9).then_some(Self::Als))
    }
}

impl Bearings {
    /// An unknown position is NaN.
    pub fn of(names: &[impl AsRef<str>], positions: &[[f64; 3]]) -> Self {
        let all = names
            .iter()
            .zip(positions)
            .map(|(name, &point)| (bare_name(name.as_ref()), Vector3::from(point)));
        let known = Vec::from_iter(all.filter(|(_, point)| point.sum().is_finite()));
        let place = |wanted: &str| {
            let (_, point) = known.iter().find(|(name, _)| name == wanted)?;
            (!is_of_bundle(wanted, names)).then_some(*point)
        };
        let centre = known.iter().map(|(_, point)| point).sum::<Vector3>() / known.len() as f64;
        let lines =
            PAIRS.into_iter().filter_map(|[left, right]| (place(right)? - place(left)?).try_normalize(0.0));
        Self {
            forward: FRONT.into_iter().find_map(place).map(|front| front - place("oz").unwrap_or(centre)),
            rightward: lines.collect(),
        }
    }

    /// Whether several pairs agree, as they do on a head and not where the names are mere labels.
    pub fn are_sure(&self) -> bool {
        let agreeing = self.rightward.iter().filter(|line| line.dot(&self.rightward[0]) > PARALLEL).count();
        agreeing >= 2 && 4 * agreeing >= 3 * self.rightward.len()
    }

    /// The frame that the nose faces.
    pub fn faced(&self) -> Option<Frame> {
        let from_ears = || self.rightward.first().map(|rightward| Vector3::z().cross(rightward));
        Frame::facing(self.forward.or_else(|| from_ears().filter(|_| self.are_sure()))?)
    }

    fn fit(&self, frame: Frame) -> bool {
        let along = |direction: Vector3, axis: usize| {
            let turned = frame.to_ras(direction.into());
            turned[axis] >= turned[1 - axis].abs()
        };
        self.forward.is_none_or(|forward| along(forward, 1))
            && self.rightward.first().is_none_or(|&rightward| along(rightward, 0))
    }

    /// The first of `candidates` that the names bear out, with a warning unless it is the very first.
    pub fn first_fitting(&self, candidates: &[Option<Frame>], warnings: &mut Vec<Message>) -> Option<Frame> {
        let expected = *candidates.iter().flatten().next()?;
        let frame = candidates.iter().flatten().copied().find(|&frame| self.fit(frame));
        if frame != Some(expected) {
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
}
