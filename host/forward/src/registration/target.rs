//! A scalp to fit electrodes to, with its landmarks and standard places.
//!
//! A subject's surfaces come with neither. The template's inner skull is fitted to the subject's, which,
//! unlike a scalp, is whole in every MRI and far from round; and the same map carries the template's places
//! over.

use super::Landmarks;
use super::refine::{FIRM, LOOSE, follow_shape, refine};
use super::round::is_idealised;
use super::similarity::Similarity;
use crate::mesh::evenly_spread;
use crate::surface::{Layers, Mesh, Surface};
use crate::template;
use esikit_model::Result;
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::Rotation3;

/// The vertices of the template's inner skull that are fitted to a subject's.
const PROBES: usize = 162;

/// The head that electrodes are fitted to.
pub struct Target<'a> {
    pub(super) scalp: &'a Surface,
    pub(super) landmarks: Landmarks,
    pub(super) from_template: Similarity,
    /// Whether it is the head that the electrodes were measured on.
    is_own: bool,
}

impl<'a> Target<'a> {
    pub fn template() -> Self {
        Self {
            scalp: template::layers().scalp(),
            landmarks: template::landmarks(),
            from_template: Similarity::identity(),
            is_own: false,
        }
    }

    /// A subject's head. Without `landmarks`, its axes must point roughly right, forward and up, as
    /// FreeSurfer's do.
    pub fn subject(layers: &'a Layers, landmarks: Option<Landmarks>) -> Result<Self> {
        template::require("fitting electrodes")?;
        let ours = template::layers().inner_skull().mesh();
        let theirs = layers.inner_skull().mesh();
        let rotation = match landmarks {
            Some(landmarks) => template::landmarks().onto(landmarks)?.rotation,
            None => Rotation3::identity(),
        };
        let middle = |mesh: &Mesh| (mesh.bounds().0 + mesh.bounds().1) / 2.0;
        let scale = (theirs.volume() / ours.volume()).cbrt();
        let start = Similarity::through(rotation, scale, middle(ours), middle(theirs));
        let probes: Vec<Vector3> =
            evenly_spread(&ours.vertices, PROBES).into_iter().map(|vertex| ours.vertex(vertex)).collect();
        let from_template = refine(layers.inner_skull(), &probes, start, LOOSE);
        let carried = || template::landmarks().map(|point| from_template.apply(point));
        Ok(Self {
            scalp: layers.scalp(),
            landmarks: landmarks.unwrap_or_else(carried),
            from_template,
            is_own: true,
        })
    }

    /// Nearest points, from a `start` by landmarks or names. The shape of a subject's own scalp outweighs
    /// those, unless the cap is idealised and so has no shape to match.
    pub(super) fn refine(&self, points: &[Vector3], start: Similarity) -> Similarity {
        if self.is_own && !is_idealised(points) {
            follow_shape(self.scalp, points, start)
        } else {
            refine(self.scalp, points, start, FIRM)
        }
    }
}
