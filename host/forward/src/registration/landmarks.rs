//! The frame that three landmarks give.

use super::Landmarks;
use super::similarity::{Pair, Similarity};
use esikit_model::numerics::Vector3;
use esikit_model::{Result, refuse};

impl Landmarks {
    fn points(self) -> [Vector3; 3] {
        [self.nasion, self.lpa, self.rpa].map(Vector3::from)
    }

    pub(super) fn map(self, map: impl Fn(Vector3) -> Vector3) -> Self {
        let [nasion, lpa, rpa] = self.points().map(|point| map(point).into());
        Self { nasion, lpa, rpa }
    }

    /// How far `point` lies above the landmarks' plane, in a right-handed frame.
    pub(super) fn height(self, point: Vector3) -> f64 {
        let [nasion, lpa, rpa] = self.points();
        (rpa - lpa).cross(&(nasion - lpa)).normalize().dot(&(point - lpa))
    }

    pub(super) fn onto(self, other: Self) -> Result<Similarity> {
        let pairs: Vec<Pair> = self.points().into_iter().zip(other.points()).collect();
        match Similarity::fit(&pairs) {
            Some(fit) => Ok(fit),
            None => refuse!(
                BadElectrodes,
                "the nasion and the preauricular points lie on one line, or are not finite",
                "Correct the landmarks, or leave them out"
            ),
        }
    }
}
