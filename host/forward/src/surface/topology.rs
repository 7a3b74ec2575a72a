//! Whether a mesh's triangles join into one closed sheet with one outside.
//!
//! They do if every edge has two triangles, which run along it in opposite directions; if the triangles
//! around each vertex make a single fan; and if every triangle can be reached from any other.

use super::mesh::{Mesh, millimetres};
use esikit_model::{Result, refuse};

/// A triangle whose height is less than this share of its longest side has no usable normal.
const FLATTEST: f64 = 1e-6;

/// The side of `triangle` from its `corner` to the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Side {
    /// The lower vertex first.
    pub edge: [usize; 2],
    pub triangle: usize,
    pub corner: usize,
}

impl Mesh {
    /// Sorted, so that the sides along one edge are together.
    pub(crate) fn sides(&self) -> Vec<Side> {
        let mut sides = Vec::with_capacity(3 * self.triangles.len());
        for (triangle, vertices) in self.triangles.iter().enumerate() {
            for corner in 0..3 {
                let from = vertices[corner];
                let to = vertices[(corner + 1) % 3];
                sides.push(Side { edge: [from.min(to), from.max(to)], triangle, corner });
            }
        }
        sides.sort_unstable();
        sides
    }
}

/// For each triangle of a closed mesh, the one across the side from corner k to corner k + 1.
pub(super) fn neighbours(mesh: &Mesh) -> Vec<[usize; 3]> {
    let mut neighbours = vec![[0; 3]; mesh.triangles.len()];
    for [one, other] in mesh.sides().as_chunks().0 {
        neighbours[one.triangle][one.corner] = other.triangle;
        neighbours[other.triangle][other.corner] = one.triangle;
    }
    neighbours
}

pub(super) fn check(mesh: &Mesh) -> Result<()> {
    check_edges(mesh)?;
    let neighbours = neighbours(mesh);
    check_fans(mesh, &neighbours)?;
    check_connected(mesh, &neighbours)?;
    check_areas(mesh)
}

fn check_edges(mesh: &Mesh) -> Result<()> {
    let name = &mesh.name;
    let sides = mesh.sides();
    let edges = || sides.chunk_by(|one, other| one.edge == other.edge);
    let place = |sides: &[Side]| millimetres(mesh.vertex(sides[0].edge[0]));
    if let Some(shared) = edges().find(|sides| sides.len() > 2) {
        let count = shared.len();
        let place = place(shared);
        refuse!(
            BadSurface,
            about = name,
            "it is non-manifold: {count} triangles share one edge near {place}",
            "Remove the repeated triangles or inner walls, so that each edge has two"
        );
    }
    if let Some(rim) = edges().find(|sides| sides.len() == 1) {
        let count = edges().filter(|sides| sides.len() == 1).count();
        let place = place(rim);
        refuse!(
            BadSurface,
            about = name,
            "it is open: {count} edges have a triangle on one side only, the first near {place}",
            "Close its holes and merge its repeated vertices. A scalp must be closed at the neck too",
        );
    }
    let start = |side: &Side| mesh.triangles[side.triangle][side.corner];
    if let Some(pair) = edges().find(|sides| start(&sides[0]) == start(&sides[1])) {
        let place = place(pair);
        refuse!(
            BadSurface,
            about = name,
            "some of its triangles are inverted: two neighbours near {place} face opposite ways",
            "Order the vertices of every triangle anticlockwise, as seen from outside"
        );
    }
    Ok(())
}

fn check_fans(mesh: &Mesh, neighbours: &[[usize; 3]]) -> Result<()> {
    let name = &mesh.name;
    let mut counts = vec![0; mesh.vertices.len()];
    let mut some_triangle = vec![0; mesh.vertices.len()];
    for (triangle, vertices) in mesh.triangles.iter().enumerate() {
        for &vertex in vertices {
            counts[vertex] += 1;
            some_triangle[vertex] = triangle;
        }
    }
    for (vertex, &count) in counts.iter().enumerate() {
        if count == 0 {
            refuse!(
                BadSurface,
                about = name,
                "vertex {vertex} belongs to no triangle",
                "Remove the unused vertices"
            );
        }
        let next = |&triangle: &usize| {
            let corner = mesh.triangles[triangle].iter().position(|&other| other == vertex)?;
            Some(neighbours[triangle][corner]).filter(|&next| next != some_triangle[vertex])
        };
        if std::iter::successors(Some(some_triangle[vertex]), next).count() != count {
            let place = millimetres(mesh.vertex(vertex));
            refuse!(
                BadSurface,
                about = name,
                "it is non-manifold: it is pinched to a point at vertex {vertex}, near {place}",
                "Separate the sheets that meet there"
            );
        }
    }
    Ok(())
}

fn check_connected(mesh: &Mesh, neighbours: &[[usize; 3]]) -> Result<()> {
    let mut reached = vec![false; neighbours.len()];
    let mut pieces = 0;
    for first in 0..neighbours.len() {
        if reached[first] {
            continue;
        }
        pieces += 1;
        let mut waiting = vec![first];
        while let Some(triangle) = waiting.pop() {
            if !std::mem::replace(&mut reached[triangle], true) {
                waiting.extend(neighbours[triangle]);
            }
        }
    }
    if pieces > 1 {
        let name = &mesh.name;
        refuse!(BadSurface, about = name, "it is in {pieces} separate pieces", "Keep only the largest piece");
    }
    Ok(())
}

fn check_areas(mesh: &Mesh) -> Result<()> {
    for triangle in 0..mesh.triangles.len() {
        let [a, b, c] = mesh.corners(triangle);
        let longest = (b - a).norm().max((c - b).norm()).max((a - c).norm());
        if mesh.area_normal(triangle).norm() <= FLATTEST * longest * longest {
            let name = &mesh.name;
            let place = millimetres(a);
            refuse!(
                BadSurface,
                about = name,
                "triangle {triangle}, near {place}, is degenerate: it has no area",
                "Merge the vertices that coincide, or mesh the surface again"
            );
        }
    }
    Ok(())
}
