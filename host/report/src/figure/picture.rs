//! One view of a mesh, by a depth buffer.

use super::marks::Camera;
use crate::draw::{Area, Colour, Drawing, PIXELS_PER_UNIT};
use crate::scene::{View, bounds};
use esikit_model::numerics::Vector3;
use std::ops::{Add, Mul};

/// Samples along each side of a pixel, which smooth the edges.
const SAMPLES: usize = 2;

/// How brightly a surface with this normal is lit, from 0 to 1. `page/cortex.js` has the same lamp.
pub fn light(view: &View, normal: &Vector3) -> f64 {
    let normal = view.project(normal);
    (-0.2 * normal.x + 0.3 * normal.y + 0.933 * normal.z).abs() / normal.norm().max(1e-9)
}

/// Between the values at a triangle's corners.
pub fn mixed<T: Copy + Add<Output = T> + Mul<f64, Output = T>>(
    values: &[T],
    [a, b, c]: [usize; 3],
    shares: [f32; 2],
) -> T {
    let [u, v] = shares.map(f64::from);
    values[a] * u + values[b] * v + values[c] * (1.0 - u - v)
}

/// The nearest triangle at a sample, and the shares of its first two corners.
#[derive(Clone, Copy)]
pub struct Hit {
    depth: f32,
    pub triangle: u32,
    pub shares: [f32; 2],
}

pub struct Picture {
    area: Area,
    columns: usize,
    rows: usize,
    hits: Vec<Option<Hit>>,
}

impl Picture {
    pub fn new(area: Area) -> Self {
        let [columns, rows] =
            [area.width, area.height].map(|length| SAMPLES * (length * PIXELS_PER_UNIT) as usize);
        Self { area, columns, rows, hits: vec![None; columns * rows] }
    }

    /// A point's column, row and nearness.
    pub fn place(&self, camera: &Camera, point: &Vector3) -> Vector3 {
        let ([x, y], density) = (camera.at(*point), SAMPLES as f64 * PIXELS_PER_UNIT);
        Vector3::new(
            density * (x - self.area.left),
            density * (y - self.area.top),
            camera.view.project(point).z,
        )
    }

    pub fn cover(&mut self, triangle: usize, corners: [Vector3; 3]) {
        let [[ax, ay, az], [bx, by, bz], [cx, cy, cz]] = corners.map(<[f64; 3]>::from);
        let twice_area = (ax - cx) * (by - cy) - (bx - cx) * (ay - cy);
        let within = |[low, high]: [f64; 2], end: usize| low.ceil() as usize..end.min((high + 1.0) as usize);
        let columns = within(bounds([ax, bx, cx]), self.columns);
        for row in within(bounds([ay, by, cy]), self.rows) {
            for column in columns.clone() {
                let x = column as f64 - cx;
                let y = row as f64 - cy;
                let u = (x * (by - cy) - y * (bx - cx)) / twice_area;
                let v = (y * (ax - cx) - x * (ay - cy)) / twice_area;
                if u >= 0.0 && v >= 0.0 && u + v <= 1.0 {
                    let depth = (cz + u * (az - cz) + v * (bz - cz)) as f32;
                    let hit = &mut self.hits[row * self.columns + column];
                    if hit.is_none_or(|hit| hit.depth < depth) {
                        *hit = Some(Hit { depth, triangle: triangle as u32, shares: [u as f32, v as f32] });
                    }
                }
            }
        }
    }

    pub fn hits(&self) -> impl Iterator<Item = &Hit> {
        self.hits.iter().flatten()
    }

    /// `colour` is that of a point in a triangle.
    pub fn draw(&self, drawing: &mut Drawing, colour: impl Fn(usize, [f32; 2]) -> [f64; 3]) {
        drawing.image([self.area.left, self.area.top], self.columns / SAMPLES, self.pixels(colour));
    }

    fn pixels(&self, colour: impl Fn(usize, [f32; 2]) -> [f64; 3]) -> Vec<Colour> {
        let mut sums = vec![[0.0; 4]; self.hits.len() / SAMPLES.pow(2)];
        for (index, hit) in self.hits.iter().enumerate() {
            let Some(hit) = hit else { continue };
            let row = index / self.columns / SAMPLES;
            let column = index % self.columns / SAMPLES;
            let [red, green, blue] = colour(hit.triangle as usize, hit.shares);
            let sum = &mut sums[row * self.columns / SAMPLES + column];
            *sum = [sum[0] + red, sum[1] + green, sum[2] + blue, sum[3] + 255.0];
        }
        sums.into_iter().map(|sum| sum.map(|part| (part / SAMPLES.pow(2) as f64) as u8)).collect()
    }
}
