//! A checked surface, and which side of it a point is on: the side that the normal at the nearest point
//! tells.

use super::mesh::{Mesh, Point, millimetres};
use super::nearest::{Nearest, TriangleTree};
use super::{crossing, topology};
use esikit_model::numerics::Vector3;
use esikit_model::{Result, refuse};
use std::sync::OnceLock;

/// A closed mesh of a head's size that has an inside.
pub struct Surface {
    mesh: Mesh,
    /// Each is made on first use, since a head that is found in a cache needs little of them.
    tree: OnceLock<TriangleTree>,
    sides: OnceLock<Sides>,
}

/// What tells the inside from the outside at an edge or a corner.
struct Sides {
    vertex_normals: Vec<Vector3>,
    /// For each triangle, the one across the side from corner k to corner k + 1.
    neighbours: Vec<[usize; 3]>,
}

impl Surface {
    /// Refuses a mesh that is open, in pieces, non-manifold, degenerate, inverted, self-crossing or in
    /// another unit.
    pub fn new(mesh: Mesh) -> Result<Self> {
        mesh.check_numbers()?;
        mesh.check_unit()?;
        topology::check(&mesh)?;
        let surface = Self::trusted(mesh);
        let name = &surface.mesh.name;
        if let Some(place) = surface.crossed_by(&surface.mesh) {
            let place = millimetres(place);
            refuse!(
                BadSurface,
                about = name,
                "it crosses itself near {place}",
                "Smooth or mend the surface there, or segment the MRI again"
            );
        }
        if surface.mesh.volume() < 0.0 {
            refuse!(
                BadSurface,
                about = name,
                "it is inverted: its triangles face inwards",
                "Swap two vertices of every triangle. If an axis was negated, undo that instead, since it \
                 also swaps left and right",
            );
        }
        Ok(surface)
    }

    /// For a mesh that is known to pass the checks.
    pub(crate) fn trusted(mesh: Mesh) -> Self {
        Self { mesh, tree: OnceLock::new(), sides: OnceLock::new() }
    }

    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// How far `point` lies inside the surface. It is negative outside, and NaN if `point` is not finite.
    pub fn depth(&self, point: Point) -> f64 {
        let point = Vector3::from(point);
        if !point.norm_squared().is_finite() {
            return f64::NAN;
        }
        let nearest = self.nearest(point);
        let inwards = nearest.point - point;
        inwards.norm().copysign(inwards.dot(&self.normal(&nearest)))
    }

    /// The point of the surface that is nearest to `point`, which must be finite.
    pub(crate) fn nearest(&self, point: Vector3) -> Nearest {
        self.tree().nearest(point)
    }

    /// The outward unit normal of the face, the edge or the corner that `nearest` lies on.
    pub(crate) fn normal(&self, nearest: &Nearest) -> Vector3 {
        let sides = self.sides();
        let face = |triangle| self.mesh.area_normal(triangle).normalize();
        if let Some(corner) = nearest.weights.iter().position(|&weight| weight == 1.0) {
            return sides.vertex_normals[self.mesh.triangles[nearest.triangle][corner]];
        }
        match nearest.weights.iter().position(|&weight| weight == 0.0) {
            Some(opposite) => {
                let across = sides.neighbours[nearest.triangle][(opposite + 1) % 3];
                (face(nearest.triangle) + face(across)).normalize()
            }
            None => face(nearest.triangle),
        }
    }

    /// A point at which an edge of the closed `mesh`, which may be this surface's own, passes through the
    /// surface.
    pub(super) fn crossed_by(&self, mesh: &Mesh) -> Option<Vector3> {
        crossing::find(mesh, &self.mesh, self.tree())
    }

    pub(super) fn is_within(&self, point: Point, reach: f64) -> bool {
        self.tree().is_within(point.into(), reach)
    }

    fn tree(&self) -> &TriangleTree {
        self.tree.get_or_init(|| TriangleTree::new(&self.mesh))
    }

    fn sides(&self) -> &Sides {
        self.sides.get_or_init(|| Sides {
            vertex_normals: self.mesh.vertex_normals(),
            neighbours: topology::neighbours(&self.mesh),
        })
    }
}
