//! The frame that three landmarks give.

use super::Landmarks;
use super::similarity::{Pair, Similarity};
use esikit_model::numerics::nalgebra::Matrix4;
use esikit_model::numerics::{Matrix3, Vector3};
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

    /// To MNE-Python's head frame: x through the preauricular points to the right, and y through the nasion.
    pub fn to_head_frame(self) -> Result<Matrix4<f64>> {
        // Refuses landmarks that fix no frame.
        self.onto(self)?;
        let [nasion, lpa, rpa] = self.points();
        let right = (rpa - lpa).normalize();
        let origin = lpa + right * right.dot(&(nasion - lpa));
        let forward = (nasion - origin).normalize();
        let rotation = Matrix3::from_columns(&[right, forward, right.cross(&forward)]).transpose();
        Ok(rotation.to_homogeneous() * Matrix4::new_translation(&-origin))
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
