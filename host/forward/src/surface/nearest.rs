//! The nearest point of a mesh, through an R-tree of its triangles.

use super::{Mesh, Point};
use esikit_model::numerics::Vector3;
use rstar::{AABB, PointDistance, RTree, RTreeObject};

/// A point of a mesh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nearest {
    pub point: Vector3,
    pub triangle: usize,
    /// The shares of the triangle's corners in `point`. On an edge one is exactly 0, and at a corner one is
    /// exactly 1.
    pub weights: [f64; 3],
}

struct Triangle {
    corners: [Vector3; 3],
    index: usize,
}

impl Triangle {
    fn nearest(&self, point: Vector3) -> Nearest {
        let at = |weights: [f64; 3]| Nearest {
            point: (0..3).map(|corner| self.corners[corner] * weights[corner]).sum(),
            triangle: self.index,
            weights,
        };
        let [a, b, c] = self.corners.map(|corner| corner - point);
        let normal = (b - a).cross(&(c - a));
        let areas = [b.cross(&c), c.cross(&a), a.cross(&b)].map(|part| part.dot(&normal));
        if areas.iter().all(|&area| area > 0.0) {
            let whole: f64 = areas.iter().sum();
            return at(areas.map(|area| area / whole));
        }
        // The foot of the perpendicular is outside the triangle, so the nearest point is on a side.
        let mut least = f64::INFINITY;
        let mut weights = [1.0, 0.0, 0.0];
        for (corner, [from, to]) in [[a, b], [b, c], [c, a]].into_iter().enumerate() {
            let side = to - from;
            let share = (-from.dot(&side) / side.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            let distance = (from + side * share).norm_squared();
            if distance < least {
                least = distance;
                weights = [0.0; 3];
                weights[corner] = 1.0 - share;
                weights[(corner + 1) % 3] = share;
            }
        }
        at(weights)
    }
}

impl RTreeObject for Triangle {
    type Envelope = AABB<Point>;

    fn envelope(&self) -> Self::Envelope {
        let [a, b, c] = self.corners;
        AABB::from_corners(a.inf(&b).inf(&c).into(), a.sup(&b).sup(&c).into())
    }
}

impl PointDistance for Triangle {
    fn distance_2(&self, point: &Point) -> f64 {
        let point = Vector3::from(*point);
        (self.nearest(point).point - point).norm_squared()
    }
}

pub(crate) struct TriangleTree(RTree<Triangle>);

impl TriangleTree {
    /// `mesh` must have a triangle.
    pub fn new(mesh: &Mesh) -> Self {
        let triangle = |index| Triangle { corners: mesh.corners(index), index };
        Self(RTree::bulk_load((0..mesh.triangles.len()).map(triangle).collect()))
    }

    pub fn nearest(&self, point: Vector3) -> Nearest {
        self.0.nearest_neighbor(&point.into()).expect("a mesh has triangles").nearest(point)
    }

    /// Whether any of the mesh is within `reach` of `point`. It is quicker than finding the nearest point.
    pub fn is_within(&self, point: Vector3, reach: f64) -> bool {
        self.0.locate_within_distance(point.into(), reach * reach).next().is_some()
    }

    /// The triangles that the segment between two points may meet.
    pub fn around(&self, from: Vector3, to: Vector3) -> impl Iterator<Item = usize> {
        let bounds = AABB::from_corners(from.into(), to.into());
        self.0.locate_in_envelope_intersecting(&bounds).map(|triangle| triangle.index)
    }
}
