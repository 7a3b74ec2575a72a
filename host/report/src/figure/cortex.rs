//! The standard views of a surface, by a depth buffer. `page/cortex.js` lights it the same way.

use super::marks;
use super::marks::Camera;
use crate::draw::{Area, Colour, Drawing, PIXELS_PER_UNIT, Point, Type};
use crate::scene::{Scene, Surface, View, bounds};
use esikit_model::numerics::Vector3;
use std::ops::{Add, Mul};

/// Samples along each side of a pixel, which smooth the edges.
const SAMPLES: usize = 2;
/// On either side of a view, for its labels.
const GUTTER: f64 = 13.0;

/// Draws two rows of views, all to one scale. Returns where they end, and the greatest size that they show.
pub fn draw(
    drawing: &mut Drawing,
    scene: &Scene,
    surface: &Surface,
    corner: Point,
    width: f64,
) -> (f64, f64) {
    let blend = |(folded, smoothed): (&Vector3, &Vector3)| folded.lerp(smoothed, scene.smoothing());
    let positions: Vec<Vector3> = scene.positions.iter().zip(&surface.smoothed).map(blend).collect();
    let normals = Surface::normals(&surface.triangles, &positions);
    let limits = [0, 1, 2].map(|axis| bounds(positions.iter().map(|point| point[axis])));
    let target = Vector3::from(limits.map(|[low, high]| (low + high) / 2.0));
    let size = Vector3::from(limits.map(|[low, high]| (high - low).max(1.0)));
    let per_row = scene.views.standard.len().div_ceil(2);
    let cell = width / per_row as f64;
    let (zoom, mut top) = ((cell - 2.0 * GUTTER) / size.max(), corner[1]);
    let mut strongest = 0f64;
    for row in scene.views.standard.chunks(per_row) {
        let height = zoom * bounds(row.iter().map(|view| view.project(&size).y.abs()))[1] + 4.0;
        for (column, view) in row.iter().enumerate() {
            let area = Area { left: corner[0] + cell * column as f64, top, width: cell, height };
            let camera = Camera { view, target, centre: area.centre(), zoom };
            let shown = |source: usize| is_shown(surface, view, source);
            let mut picture = Picture::new(area);
            let points: Vec<Vector3> = positions.iter().map(|point| picture.place(&camera, point)).collect();
            for (index, corners) in
                surface.triangles.iter().enumerate().filter(|(_, corners)| shown(corners[0]))
            {
                picture.cover(index, corners.map(|corner| points[corner]));
            }
            for hit in picture.hits.iter().flatten() {
                let value = mixed(&scene.map, surface.triangles[hit.triangle as usize], hit.shares);
                strongest = strongest.max(scene.scale.size(value));
            }
            let colour = |triangle: usize, shares| {
                shade(scene, surface, view, &normals, surface.triangles[triangle], shares)
            };
            drawing.image([area.left, area.top], picture.columns / SAMPLES, picture.pixels(colour));
            marks::draw(drawing, scene, &camera, &positions, shown);
            let ([x, y], reach) = (area.centre(), zoom * view.project(&size).x.abs() / 2.0 + 6.5);
            for (label, x) in scene.views.edges(view).into_iter().zip([x - reach, x + reach]) {
                drawing.text([x, y], label, Type { anchor: 0.5, ..Type::NOTE });
            }
            drawing.text([x, area.bottom() + 8.0], view.name, Type::CENTRE);
        }
        top += height + 24.0;
    }
    (top - 6.0, strongest)
}

/// Between the values at a triangle's corners.
fn mixed<T: Copy + Add<Output = T> + Mul<f64, Output = T>>(
    values: &[T],
    [a, b, c]: [usize; 3],
    shares: [f32; 2],
) -> T {
    let [u, v] = shares.map(f64::from);
    values[a] * u + values[b] * v + values[c] * (1.0 - u - v)
}

fn is_shown(surface: &Surface, view: &View, source: usize) -> bool {
    view.side.zip(surface.sides.as_ref()).is_none_or(|(side, sides)| sides[source] == side)
}

/// The colour of a point in a triangle. The map's colours are shaded less than the grey, to stay readable.
fn shade(
    scene: &Scene,
    surface: &Surface,
    view: &View,
    normals: &[Vector3],
    corners: [usize; 3],
    shares: [f32; 2],
) -> [f64; 3] {
    let mix = |values: &[f64]| mixed(values, corners, shares);
    let normal = view.project(&mixed(normals, corners, shares));
    let light = (-0.2 * normal.x + 0.3 * normal.y + 0.933 * normal.z).abs() / normal.norm().max(1e-9);
    match scene.scale.colour(mix(&scene.map)) {
        Some(colour) => colour.map(|part| f64::from(part) * (0.62 + 0.38 * light)),
        None => [255.0 * mix(&surface.greys) * (0.4 + 0.6 * light); 3],
    }
}

/// The nearest triangle at a sample, and the shares of its first two corners.
#[derive(Clone, Copy)]
struct Hit {
    depth: f32,
    triangle: u32,
    shares: [f32; 2],
}

struct Picture {
    area: Area,
    columns: usize,
    rows: usize,
    hits: Vec<Option<Hit>>,
}

impl Picture {
    fn new(area: Area) -> Self {
        let [columns, rows] =
            [area.width, area.height].map(|length| SAMPLES * (length * PIXELS_PER_UNIT) as usize);
        Self { area, columns, rows, hits: vec![None; columns * rows] }
    }

    /// A point's column, row and nearness.
    fn place(&self, camera: &Camera, point: &Vector3) -> Vector3 {
        let ([x, y], density) = (camera.at(*point), SAMPLES as f64 * PIXELS_PER_UNIT);
        Vector3::new(
            density * (x - self.area.left),
            density * (y - self.area.top),
            camera.view.project(point).z,
        )
    }

    fn cover(&mut self, triangle: usize, corners: [Vector3; 3]) {
        let [[ax, ay, az], [bx, by, bz], [cx, cy, cz]] = corners.map(<[f64; 3]>::from);
        let twice_area = (ax - cx) * (by - cy) - (bx - cx) * (ay - cy);
        let within = |[low, high]: [f64; 2], end: usize| low.ceil() as usize..end.min((high + 1.0) as usize);
        let columns = within(bounds([ax, bx, cx]), self.columns);
        for row in within(bounds([ay, by, cy]), self.rows) {
            for column in columns.clone() {
                let (x, y) = (column as f64 - cx, row as f64 - cy);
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

    fn pixels(&self, colour: impl Fn(usize, [f32; 2]) -> [f64; 3]) -> Vec<Colour> {
        let mut sums = vec![[0.0; 4]; self.hits.len() / SAMPLES.pow(2)];
        for (index, hit) in self.hits.iter().enumerate() {
            let Some(hit) = hit else { continue };
            let (row, column) = (index / self.columns / SAMPLES, index % self.columns / SAMPLES);
            let [red, green, blue] = colour(hit.triangle as usize, hit.shares);
            let sum = &mut sums[row * self.columns / SAMPLES + column];
            *sum = [sum[0] + red, sum[1] + green, sum[2] + blue, sum[3] + 255.0];
        }
        sums.into_iter().map(|sum| sum.map(|part| (part / SAMPLES.pow(2) as f64) as u8)).collect()
    }
}
