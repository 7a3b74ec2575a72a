//! A triangle mesh as plain data, with its measures and the checks that need no neighbours.

pub use crate::mesh::Point;
use esikit_model::numerics::Vector3;
use esikit_model::{Result, limits, refuse, setting};

/// The widths that a head, a skull or a hemisphere can have, in metres: from a mouse's to well over an
/// adult's with the neck. The range is narrow enough that centimetres and millimetres fall outside it.
const PLAUSIBLE_WIDTHS: std::ops::Range<f64> = 0.008..0.6;

/// Vertices and triangles, unchecked.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    /// What messages call it, such as its file's name.
    pub name: String,
    pub vertices: Vec<Point>,
    /// Numbers of vertices, from 0, anticlockwise as seen from outside.
    pub triangles: Vec<[usize; 3]>,
}

impl Mesh {
    pub(crate) fn vertex(&self, vertex: usize) -> Vector3 {
        self.vertices[vertex].into()
    }

    pub(crate) fn corners(&self, triangle: usize) -> [Vector3; 3] {
        self.triangles[triangle].map(|vertex| self.vertex(vertex))
    }

    /// The triangle's outward normal, as long as twice its area.
    pub(crate) fn area_normal(&self, triangle: usize) -> Vector3 {
        let [a, b, c] = self.corners(triangle);
        (b - a).cross(&(c - a))
    }

    /// Unit normals, as the mean of the triangles' around each vertex, weighted by their angles there. With
    /// these weights the normal tells inside from outside at any corner (Baerentzen and Aanaes 2005).
    pub(crate) fn vertex_normals(&self) -> Vec<Vector3> {
        let mut sums = vec![Vector3::zeros(); self.vertices.len()];
        for (triangle, vertices) in self.triangles.iter().enumerate() {
            let Some(normal) = self.area_normal(triangle).try_normalize(0.0) else { continue };
            let corners = self.corners(triangle);
            for corner in 0..3 {
                let to_next = corners[(corner + 1) % 3] - corners[corner];
                let to_last = corners[(corner + 2) % 3] - corners[corner];
                sums[vertices[corner]] += normal * to_next.angle(&to_last);
            }
        }
        sums.iter().map(|sum| sum.try_normalize(0.0).unwrap_or(Vector3::z())).collect()
    }

    /// The mean of the vertices.
    pub(crate) fn centre(&self) -> Vector3 {
        self.vertices.iter().map(|&vertex| Vector3::from(vertex)).sum::<Vector3>()
            / self.vertices.len() as f64
    }

    /// It is negative if the triangles face inwards.
    pub(crate) fn volume(&self) -> f64 {
        let centre = self.centre();
        let cone = |triangle| (self.corners(triangle)[0] - centre).dot(&self.area_normal(triangle)) / 6.0;
        (0..self.triangles.len()).map(cone).sum()
    }

    /// The least and the greatest coordinate along each axis.
    pub(crate) fn bounds(&self) -> (Vector3, Vector3) {
        let mut least = Vector3::repeat(f64::INFINITY);
        let mut greatest = -least;
        for &vertex in &self.vertices {
            least = least.inf(&vertex.into());
            greatest = greatest.sup(&vertex.into());
        }
        (least, greatest)
    }

    /// Refuses what would put an index out of range or a NaN into a search.
    pub(crate) fn check_numbers(&self) -> Result<()> {
        let name = &self.name;
        let count = self.vertices.len();
        limits::check_count("vertices", count, limits::SOURCES)?;
        limits::check_count("triangles", self.triangles.len(), limits::TRIANGLES)?;
        if self.triangles.is_empty() {
            refuse!(BadSurface, about = name, "it has no triangles", "Give a triangle mesh");
        }
        if let Some(vertex) = self.triangles.as_flattened().iter().find(|&&vertex| vertex >= count) {
            refuse!(
                BadSurface,
                about = name,
                "a triangle uses vertex {vertex}, but there are {count} vertices",
                "Number the vertices from 0"
            );
        }
        // The bound keeps squared distances finite.
        if let Some(vertex) = self.vertices.iter().position(|at| !at.iter().all(|value| value.abs() < 1e30)) {
            refuse!(
                NotFinite,
                about = name,
                "vertex {vertex} holds NaN or infinity",
                "Make the surface again"
            );
        }
        if let Some(triangle) = self.triangles.iter().position(|[a, b, c]| a == b || b == c || c == a) {
            refuse!(
                BadSurface,
                about = name,
                "triangle {triangle} is degenerate: it uses one vertex twice",
                "Remove that triangle"
            );
        }
        Ok(())
    }

    pub(crate) fn check_unit(&self) -> Result<()> {
        let (least, greatest) = self.bounds();
        let width = (greatest - least).max();
        if PLAUSIBLE_WIDTHS.contains(&width) {
            return Ok(());
        }
        let name = &self.name;
        let likely = match width {
            50.0..600.0 => "It seems to be in millimetres",
            5.0..50.0 => "It seems to be in centimetres",
            5e-5..6e-4 => "It seems to be in metres that were read as millimetres",
            _ => "It is in another unit",
        };
        refuse!(
            SuspectUnit,
            about = name,
            "it is {width:.3e} m across, which is no head's size. {likely}",
            ("Give its unit with {}", setting("surface_unit"))
        )
    }
}

/// A place as messages give it.
pub(crate) fn millimetres(point: Vector3) -> String {
    format!("({:.0}, {:.0}, {:.0}) mm", 1e3 * point.x, 1e3 * point.y, 1e3 * point.z)
}
