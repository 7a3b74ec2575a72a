//! Three orthogonal projections: each line of sight shows its strongest source.

use super::marks;
use super::marks::Camera;
use crate::draw::{Area, Axes, Axis, Drawing, Point, Type, UNCOLOURED};
use crate::scene::{Scene, bounds};
use esikit_model::numerics::Vector3;

/// To the left of each projection, for its ticks and label.
const GUTTER: f64 = 44.0;

/// Draws them side by side, to one scale, and returns where they end.
pub fn draw(drawing: &mut Drawing, scene: &Scene, corner: Point, width: f64) -> f64 {
    let limits = scene.limits(&scene.positions);
    let target = Vector3::from(limits.map(|[low, high]| (low + high) / 2.0));
    let size = Vector3::from(limits.map(|[low, high]| high - low + 2.0 * scene.spacing));
    // Sources in a plane or a line would leave no room for ticks.
    let size = size.map(|length| length.max(0.5 * size.max()));
    let extents = scene.views.projections.each_ref().map(|view| view.project(&size).abs());
    let zoom = (width - 3.0 * GUTTER) / extents.iter().map(|extent| extent.x).sum::<f64>();
    let bottom = corner[1] + 16.0 + zoom * bounds(extents.map(|extent| extent.y))[1];
    let mut weakest_first: Vec<usize> =
        scene.by_strength(&Vec::from_iter(0..scene.positions.len())).collect();
    weakest_first.reverse();
    let mut left = corner[0] + GUTTER - 6.0;
    for (view, extent) in scene.views.projections.iter().zip(extents) {
        let area =
            Area { left, top: bottom - zoom * extent.y, width: zoom * extent.x, height: zoom * extent.y };
        let camera = Camera { view, target, centre: area.centre(), zoom };
        // A little over the spacing, so that rounding leaves no gap between a grid's cells.
        let side = zoom * scene.spacing + 0.2;
        for &source in &weakest_first {
            let [x, y] = camera.at(scene.positions[source]);
            let colour = scene.colour(scene.map[source]).map_or(UNCOLOURED, |[r, g, b]| [r, g, b, 255]);
            if scene.surface.is_some() {
                drawing.disc([x, y], 0.6 * side, colour, colour);
            } else {
                drawing.fill(
                    Area { left: x - side / 2.0, top: y - side / 2.0, width: side, height: side },
                    colour,
                );
            }
        }
        marks::draw(drawing, scene, &camera, &scene.positions, |_| true);
        let [(x, across), (y, upwards)] = [view.right, view.up].map(|direction| {
            let axis = Vector3::from(direction).iamax();
            let reach = direction[axis] * size[axis] / 2.0;
            (Axis(target[axis] - reach, target[axis] + reach), format!("{} [mm]", ["x", "y", "z"][axis]))
        });
        let axes = Axes { area, x, y };
        axes.draw_bottom(drawing, &across);
        axes.draw_left(drawing, &upwards);
        let ([first, last], above) = (scene.views.edges(view), area.top - 7.0);
        drawing.text([area.left + 4.0, above], first, Type::NOTE);
        drawing.text([area.right() - 4.0, above], last, Type { anchor: 1.0, ..Type::NOTE });
        drawing.text([area.centre()[0], above], view.name, Type::CENTRE);
        left = area.right() + GUTTER;
    }
    bottom + 34.0
}
