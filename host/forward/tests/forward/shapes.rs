//! Meshes and points to test with.

use esikit_forward::{Layers, Mesh, Point};
use esikit_model::numerics::Vector3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::HashMap;

pub const RADII: [f64; 3] = [0.0783, 0.0828, 0.09];

/// An icosahedron that is subdivided `times`: 12, 42, 162, 642, 2,562 vertices and so on.
pub fn sphere(name: &str, times: usize, radius: f64) -> Mesh {
    let height = 0.5;
    let on_ring = |step: usize| {
        let angle = step as f64 * std::f64::consts::PI / 5.0;
        Vector3::new(angle.cos(), angle.sin(), if step.is_multiple_of(2) { height } else { -height })
            .normalize()
    };
    let mut vertices: Vec<Vector3> = (0..10).map(on_ring).chain([Vector3::z(), -Vector3::z()]).collect();
    let mut triangles = Vec::new();
    for upper in (0..10).step_by(2) {
        let [lower, next_upper, next_lower] = [1, 2, 3].map(|step| (upper + step) % 10);
        triangles.extend([[10, upper, next_upper], [upper, lower, next_upper]]);
        triangles.extend([[11, next_lower, lower], [lower, next_lower, next_upper]]);
    }
    for _ in 0..times {
        let mut middles = HashMap::new();
        for [a, b, c] in std::mem::take(&mut triangles) {
            let [ab, bc, ca] = [[a, b], [b, c], [c, a]].map(|[from, to]: [usize; 2]| {
                *middles.entry([from.min(to), from.max(to)]).or_insert_with(|| {
                    vertices.push((vertices[from] + vertices[to]).normalize());
                    vertices.len() - 1
                })
            });
            triangles.extend([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]);
        }
    }
    Mesh {
        name: name.into(),
        vertices: vertices.iter().map(|vertex| (vertex * radius).into()).collect(),
        triangles,
    }
}

pub fn shells(times: usize) -> [Mesh; 3] {
    std::array::from_fn(|layer| {
        sphere(["inner.surf", "outer.surf", "scalp.surf"][layer], times, RADII[layer])
    })
}

pub fn layers(meshes: [Mesh; 3]) -> Layers {
    Layers::new(&crate::job(), meshes).unwrap()
}

pub fn mapped(points: &[Point], map: impl Fn(Vector3) -> Vector3) -> Vec<Point> {
    points.iter().map(|&point| map(point.into()).into()).collect()
}

pub fn moved(mesh: &Mesh, map: impl Fn(Vector3) -> Vector3) -> Mesh {
    Mesh { vertices: mapped(&mesh.vertices, map), ..mesh.clone() }
}

/// Points that fill a ball evenly.
pub fn in_ball(count: usize, radius: f64) -> Vec<Point> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let in_cube = std::iter::repeat_with(|| Vector3::from_fn(|_, _| random.random_range(-1.0..1.0)));
    in_cube.filter(|point| point.norm() < 1.0).take(count).map(|point| (point * radius).into()).collect()
}

pub fn on_sphere(count: usize, radius: f64) -> Vec<Point> {
    mapped(&in_ball(count, 1.0), |point| point.normalize() * radius)
}

pub fn distance(a: Point, b: Point) -> f64 {
    (Vector3::from(a) - Vector3::from(b)).norm()
}
