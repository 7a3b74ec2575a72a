//! The standard views of a surface. `page/cortex.js` lights it the same way.

use super::marks;
use super::marks::Camera;
use super::picture::{Picture, light, mixed};
use crate::draw::{Area, Drawing, Point, Type};
use crate::scene::{Scene, Surface, View, bounds};
use esikit_model::numerics::Vector3;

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
    let limits = scene.limits(&positions);
    let target = Vector3::from(limits.map(|[low, high]| (low + high) / 2.0));
    let size = Vector3::from(limits.map(|[low, high]| (high - low).max(1.0)));
    let per_row = scene.views.standard.len().div_ceil(2);
    let cell = width / per_row as f64;
    let zoom = (cell - 2.0 * GUTTER) / size.max();
    let mut top = corner[1];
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
            for hit in picture.hits() {
                let value = mixed(&scene.map, surface.triangles[hit.triangle as usize], hit.shares);
                strongest = strongest.max(scene.scale.size(value));
            }
            let colour = |triangle: usize, shares| {
                shade(scene, surface, view, &normals, surface.triangles[triangle], shares)
            };
            picture.draw(drawing, colour);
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
    let light = light(view, &mixed(normals, corners, shares));
    match scene.colour(mix(&scene.map)) {
        Some(colour) => colour.map(|part| f64::from(part) * (0.62 + 0.38 * light)),
        None => [255.0 * mix(&surface.greys) * (0.4 + 0.6 * light); 3],
    }
}
