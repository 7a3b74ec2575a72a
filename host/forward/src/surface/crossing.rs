//! Where meshes cross. Two triangles cross only if a side of one passes through the other.

use super::Mesh;
use super::nearest::TriangleTree;
use esikit_model::numerics::Vector3;

/// An end of an edge that is within this share of the edge's length from a triangle's plane lies in that
/// plane. Rounding would otherwise make the triangles of a flat patch seem to cross.
const IN_PLANE: f64 = 1e-9;

/// A point at which an edge of the closed `mesh` passes through `other`, which may be that same mesh. `tree`
/// is of `other`.
pub(super) fn find(mesh: &Mesh, other: &Mesh, tree: &TriangleTree) -> Option<Vector3> {
    let is_itself = std::ptr::eq(mesh, other);
    let sides = mesh.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    // A closed mesh has each edge once in each direction.
    sides.filter(|[from, to]| from < to).find_map(|edge| {
        let [from, to] = edge.map(|vertex| mesh.vertex(vertex));
        let adjoins =
            |triangle: usize| is_itself && edge.iter().any(|end| mesh.triangles[triangle].contains(end));
        let mut candidates = tree.around(from, to).filter(|&triangle| !adjoins(triangle));
        candidates.find_map(|triangle| piercing(from, to, other.corners(triangle)))
    })
}

/// Where the segment passes through the triangle.
fn piercing(from: Vector3, to: Vector3, corners: [Vector3; 3]) -> Option<Vector3> {
    let [a, b, c] = corners.map(|corner| corner - from);
    let along = to - from;
    let normal = (b - a).cross(&(c - a));
    let before = a.dot(&normal);
    let after = (along - a).dot(&normal);
    let least = IN_PLANE * IN_PLANE * along.norm_squared() * normal.norm_squared();
    if before * after <= 0.0 || (before * before).min(after * after) <= least {
        return None;
    }
    let is_inside =
        [[a, b], [b, c], [c, a]].iter().all(|[one, next]| one.cross(next).dot(&along) * before >= 0.0);
    is_inside.then(|| from + along * (before / (before + after)))
}
