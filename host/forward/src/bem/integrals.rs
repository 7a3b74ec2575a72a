//! The solid angle of each vertex's hat function, as seen from a point x (de Munck 1992).
//!
//! A triangle has corners v(k) at distances r(k) from x, the unit normal n, and the height d = n.(v(0) - x).
//! With y(k) = v(k) - x, it subtends (Van Oosterom and Strackee 1983)
//!
//! O = 2 atan2(2 area d, r(0) r(1) r(2) + r(0) y(1).y(2) + r(1) y(2).y(0) + r(2) y(0).y(1)).
//!
//! The linear function h that is 1 at one corner and 0 at the others takes the share
//!
//! h(x) O - d sum over the sides of (grad h . m) L,  L = 2 atanh(length / (r(from) + r(to))),
//!
//! where m is the side's outward normal within the plane and L the integral of 1 / r along it. Each r is
//! computed once a vertex and each L once an edge. Nearly all arguments of atan and atanh are small, so a
//! series serves, in vector registers, for several points at once.

use crate::surface::{Mesh, Point};
use multiversion::multiversion;
use std::array::from_fn;
use std::f64::consts::PI;

/// The points that are done at once.
pub(super) const LANES: usize = 8;
/// Below this, the series' eight terms are within 2e-12 of atan and atanh.
const SMALL: f64 = 0.2;

type Lanes = [f64; LANES];

struct Edge {
    ends: [u32; 2],
    length: f64,
}

/// `slope . x + offset`.
struct Plane {
    slope: [f64; 3],
    offset: f64,
}

struct Element {
    vertices: [u32; 3],
    /// Side k runs from corner k to corner k + 1.
    edges: [u32; 3],
    squared_lengths: [f64; 3],
    double_area: f64,
    height: Plane,
    /// The functions h of the first two corners. The third takes what is left of the solid angle.
    hats: [Plane; 2],
    /// grad h . m, for those two corners and each side.
    fluxes: [[f64; 3]; 2],
}

/// What the integrals over one closed surface need.
pub(super) struct Elements<'a> {
    pub mesh: &'a Mesh,
    edges: Vec<Edge>,
    elements: Vec<Element>,
    /// Each vertex's neighbours.
    rings: Vec<Vec<usize>>,
}

/// Work space, which one task uses again for each group of points.
#[derive(Default)]
pub(super) struct Scratch {
    distances: Vec<Lanes>,
    line_integrals: Vec<Lanes>,
    angles: Vec<Lanes>,
}

impl<'a> Elements<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let mut edges = Vec::new();
        let mut edges_of = vec![[0; 3]; mesh.triangles.len()];
        let mut rings = vec![Vec::new(); mesh.vertices.len()];
        for sides in mesh.sides().as_chunks::<2>().0 {
            let [from, to] = sides[0].edge;
            for side in sides {
                edges_of[side.triangle][side.corner] = edges.len() as u32;
            }
            edges.push(Edge {
                ends: [from as u32, to as u32],
                length: (mesh.vertex(to) - mesh.vertex(from)).norm(),
            });
            rings[from].push(to);
            rings[to].push(from);
        }
        let elements =
            edges_of.iter().enumerate().map(|(triangle, &edges)| element(mesh, triangle, edges)).collect();
        Self { mesh, edges, elements, rings }
    }

    /// Rows of B: for each of this surface's vertices, its share of the solid angle over 2 pi from each of up
    /// to [`LANES`] `points`. If the points are its own vertices, `own` is the number of the first.
    pub fn rows<'s>(&self, points: &[Point], own: Option<usize>, scratch: &'s mut Scratch) -> &'s [Lanes] {
        let coordinates = from_fn(|axis| from_fn(|lane| points[lane.min(points.len() - 1)][axis]));
        scratch.distances.resize(self.mesh.vertices.len(), [0.0; LANES]);
        scratch.line_integrals.resize(self.edges.len(), [0.0; LANES]);
        scratch.angles.clear();
        scratch.angles.resize(self.mesh.vertices.len(), [0.0; LANES]);
        distances(&self.mesh.vertices, &coordinates, &mut scratch.distances);
        line_integrals(&self.edges, &scratch.distances, &mut scratch.line_integrals);
        add_angles(
            &self.elements,
            &coordinates,
            &scratch.distances,
            &scratch.line_integrals,
            &mut scratch.angles,
        );
        if let Some(first) = own {
            self.add_own_triangles(first, points.len(), &mut scratch.angles);
        }
        &scratch.angles
    }

    /// The flat triangles around a vertex subtend nothing there, but the smooth surface that they stand for
    /// subtends 2 pi in all. Half of what is missing goes to the vertex and half to its neighbours, as in
    /// MNE-Python.
    fn add_own_triangles(&self, first: usize, count: usize, angles: &mut [Lanes]) {
        let sums: Lanes = angles.iter().fold([0.0; LANES], |sum, row| from_fn(|lane| sum[lane] + row[lane]));
        for (lane, sum) in sums.iter().enumerate().take(count) {
            let half = (1.0 - sum) / 2.0;
            let ring = &self.rings[first + lane];
            angles[first + lane][lane] += half;
            for &neighbour in ring {
                angles[neighbour][lane] += half / ring.len() as f64;
            }
        }
    }
}

fn element(mesh: &Mesh, triangle: usize, edges: [u32; 3]) -> Element {
    let corners = mesh.corners(triangle);
    let sides: [_; 3] = from_fn(|side| corners[(side + 1) % 3] - corners[side]);
    let double_area = mesh.area_normal(triangle).norm();
    let normal = mesh.area_normal(triangle) / double_area;
    let gradients: [_; 2] = from_fn(|corner| normal.cross(&sides[corner + 1]) / double_area);
    Element {
        vertices: mesh.triangles[triangle].map(|vertex| vertex as u32),
        edges,
        squared_lengths: sides.map(|side| side.norm_squared()),
        double_area,
        height: Plane { slope: (-normal).into(), offset: normal.dot(&corners[0]) },
        hats: from_fn(|corner| Plane {
            slope: gradients[corner].into(),
            offset: 1.0 - gradients[corner].dot(&corners[corner]),
        }),
        fluxes: gradients.map(|gradient| sides.map(|side| gradient.dot(&side.cross(&normal).normalize()))),
    }
}

/// atanh(x) / (pi x) if `square` is x^2, and atan(x) / (pi x) if it is -x^2.
#[inline(always)]
fn series(square: f64) -> f64 {
    let pair = |odd: f64| 1.0 / (PI * odd) + square * (1.0 / (PI * (odd + 2.0)));
    let fourth = square * square;
    (pair(1.0) + fourth * pair(5.0)) + fourth * fourth * (pair(9.0) + fourth * pair(13.0))
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn distances(vertices: &[Point], points: &[Lanes; 3], out: &mut [Lanes]) {
    for (vertex, out) in vertices.iter().zip(out) {
        for lane in 0..LANES {
            let x = vertex[0] - points[0][lane];
            let y = vertex[1] - points[1][lane];
            let z = vertex[2] - points[2][lane];
            out[lane] = (x * x + y * y + z * z).sqrt();
        }
    }
}

/// L / (2 pi) for each edge.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn line_integrals(edges: &[Edge], distances: &[Lanes], out: &mut [Lanes]) {
    for (edge, out) in edges.iter().zip(out) {
        let from = &distances[edge.ends[0] as usize];
        let to = &distances[edge.ends[1] as usize];
        let mut is_near = false;
        for lane in 0..LANES {
            let ratio = edge.length / (from[lane] + to[lane]);
            out[lane] = ratio * series(ratio * ratio);
            is_near |= ratio >= SMALL;
        }
        if is_near {
            mend_near_edge(edge.length, from, to, out);
        }
    }
}

#[cold]
fn mend_near_edge(length: f64, from: &Lanes, to: &Lanes, out: &mut Lanes) {
    for lane in 0..LANES {
        let ratio = length / (from[lane] + to[lane]);
        if from[lane] * to[lane] == 0.0 || ratio >= 1.0 {
            // L is infinite on the edge itself, but there d is 0 and so is their product.
            out[lane] = 0.0;
        } else if ratio >= SMALL {
            out[lane] = ratio.atanh() / PI;
        }
    }
}

#[inline(always)]
fn evaluate(plane: &Plane, points: &[Lanes; 3], lane: usize) -> f64 {
    let [x, y, z] = plane.slope;
    (x * points[0][lane] + y * points[1][lane]) + (z * points[2][lane] + plane.offset)
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_angles(
    elements: &[Element],
    points: &[Lanes; 3],
    distances: &[Lanes],
    lines: &[Lanes],
    out: &mut [Lanes],
) {
    for element in elements {
        let radii = element.vertices.map(|vertex| &distances[vertex as usize]);
        let [ab, bc, ca] = element.squared_lengths;
        let mut heights = [0.0; LANES];
        let mut denominators = [0.0; LANES];
        let mut angles = [0.0; LANES];
        let mut is_near = false;
        for lane in 0..LANES {
            let [a, b, c] = [radii[0][lane], radii[1][lane], radii[2][lane]];
            // Twice the denominator of O, by the law of cosines.
            denominators[lane] = (a + b) * (b + c) * (c + a) - (a * bc + b * ca + c * ab);
            heights[lane] = evaluate(&element.height, points, lane);
            let numerator = 2.0 * element.double_area * heights[lane];
            let tangent = numerator / denominators[lane];
            angles[lane] = tangent * series(-tangent * tangent);
            is_near |= (numerator.abs() >= SMALL * denominators[lane]) | (a * b * c == 0.0);
        }
        if is_near {
            angles = near_angles(element.double_area, radii, heights, denominators);
        }
        let lines = element.edges.map(|edge| &lines[edge as usize]);
        let mut shares = [[0.0; LANES]; 3];
        for lane in 0..LANES {
            for (corner, [first, second, third]) in element.fluxes.iter().enumerate() {
                let rim = first * lines[0][lane] + second * lines[1][lane] + third * lines[2][lane];
                let hat = evaluate(&element.hats[corner], points, lane);
                shares[corner][lane] = hat * angles[lane] - heights[lane] * rim;
            }
            shares[2][lane] = angles[lane] - shares[0][lane] - shares[1][lane];
        }
        for (&vertex, share) in element.vertices.iter().zip(&shares) {
            let sums = &mut out[vertex as usize];
            for lane in 0..LANES {
                sums[lane] += share[lane];
            }
        }
    }
}

/// O / (2 pi), without the series. A triangle subtends nothing at its own corners.
#[cold]
fn near_angles(double_area: f64, radii: [&Lanes; 3], heights: Lanes, denominators: Lanes) -> Lanes {
    from_fn(|lane| {
        let is_corner = radii.iter().any(|radius| radius[lane] == 0.0);
        if is_corner { 0.0 } else { (2.0 * double_area * heights[lane]).atan2(denominators[lane]) / PI }
    })
}
