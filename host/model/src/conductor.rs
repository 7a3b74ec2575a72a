//! The volume conductor that a head was computed from, as plain data. The forward crate computes with it.

use crate::{Result, Strided, refuse};
use std::ops::Range;

/// Concentric spheres if it has `radii`, and else a three-layer BEM.
#[derive(Clone, Default)]
pub struct Conductor {
    /// From the brain outwards, in S/m.
    pub conductivities: Vec<f64>,
    /// Of the spheres, from the brain outwards.
    pub radii: Vec<f64>,
    /// Of the spheres: x, y and z.
    pub centre: Vec<f64>,
    /// Those of the inner skull, the outer skull and the scalp in turn.
    pub vertices: Vec<[f64; 3]>,
    /// How many of `vertices` each surface has.
    pub vertex_counts: Vec<i64>,
    /// Of all three surfaces. Their corners count through `vertices`.
    pub triangles: Vec<[i64; 3]>,
    /// channels x vertices x 1: what each electrode reads of a potential in an infinite medium.
    pub weights: Option<Strided>,
    /// How far each electrode lay from the scalp before it was projected.
    pub residuals: Vec<f64>,
}

/// One of a BEM's surfaces.
pub struct Boundary<'a> {
    pub vertices: &'a [[f64; 3]],
    /// Their corners count through this surface's own vertices.
    pub triangles: Vec<[usize; 3]>,
}

impl Conductor {
    pub fn is_bem(&self) -> bool {
        self.radii.is_empty()
    }

    /// As a methods section has it.
    pub fn describe(&self) -> String {
        let conductivities =
            Vec::from_iter(self.conductivities.iter().map(|&value| (value as f32).to_string()));
        let conductivities = conductivities.join(", ");
        if self.is_bem() {
            let vertices = self.vertices.len();
            format!(
                "a three-layer boundary element model of {vertices} vertices (brain, skull and scalp: \
                 {conductivities} S/m)"
            )
        } else {
            format!("{} concentric spheres (from the brain outwards: {conductivities} S/m)", self.radii.len())
        }
    }

    /// The inner skull, the outer skull and the scalp of a BEM.
    pub fn boundaries(&self) -> Option<[Boundary<'_>; 3]> {
        let [inner, outer, _] = self.vertex_counts[..] else { return None };
        let all = self.vertices.len() as i64;
        Some([0..inner, inner..inner + outer, inner + outer..all].map(|span| self.boundary(span)))
    }

    fn boundary(&self, span: Range<i64>) -> Boundary<'_> {
        let own = self.triangles.iter().filter(|corners| corners.iter().all(|corner| span.contains(corner)));
        Boundary {
            vertices: &self.vertices[span.start as usize..span.end as usize],
            triangles: own.map(|corners| corners.map(|corner| (corner - span.start) as usize)).collect(),
        }
    }

    /// Refuses parts that disagree, so that no index in them is out of range.
    pub(crate) fn check(&self, channels: usize) -> Result<()> {
        let all = self.vertices.len();
        let is_whole = if self.is_bem() {
            self.conductivities.len() == 3
                && self.vertex_counts.len() == 3
                && self.vertex_counts.iter().all(|count| (1..all as i64).contains(count))
                && self.vertex_counts.iter().sum::<i64>() == all as i64
                && self.vertices.as_flattened().iter().all(|value| value.is_finite())
                && self.weights.as_ref().is_some_and(|weights| weights.shape() == [channels, all, 1])
                && self.residuals.len() == channels
        } else {
            self.centre.len() == 3 && self.vertex_counts.is_empty()
        };
        if !is_whole {
            refuse!(
                Inconsistent,
                "the parts of its group conductor disagree with each other",
                "Make the head again, or remove that group"
            );
        }
        Ok(())
    }
}
