//! The measured and the modelled scalp map, side by side on one scale, and the goodness of fit.

use super::colour_bar;
use crate::draw::{Area, Colour, Drawing, INK, PIXELS_PER_UNIT, Point, Type};
use crate::scene::{NODES, Scale, ScalpMaps, Scene};
use crate::text::instant;

const RADIUS: f64 = 66.0;
/// From one head's centre to the other's.
const PITCH: f64 = 2.0 * RADIUS + 50.0;
pub const WIDTH: f64 = 2.0 * PITCH + 250.0;
pub const HEIGHT: f64 = 2.0 * RADIUS + 34.0;
/// In pixels.
const CONTOUR_WIDTH: f64 = 1.2;

pub fn draw(drawing: &mut Drawing, scene: &Scene, maps: &ScalpMaps, [left, top]: Point) {
    let y = top + RADIUS + 13.0;
    let when = maps.time.map(|time| format!(" at {}", instant(time))).unwrap_or_default();
    for (index, name) in ["Measured", "Modelled"].into_iter().enumerate() {
        let x = left + (index as f64 + 0.5) * PITCH;
        let size = (2.0 * RADIUS * PIXELS_PER_UNIT) as usize;
        drawing.image([x - RADIUS, y - RADIUS], size, pixels(maps, &maps.fields[index], size));
        head(drawing, maps, [x, y]);
        drawing.text([x, y + RADIUS + 11.0], &format!("{name}{when}"), Type::CENTRE);
    }
    let bar =
        Area { left: left + 2.0 * PITCH + 8.0, top: y - 0.85 * RADIUS, width: 9.0, height: 1.7 * RADIUS };
    colour_bar::draw(drawing, &maps.scale, bar);
    let mut lines = scene.goodness();
    if !lines.is_empty() {
        lines.insert(0, "Goodness of fit".into());
    }
    for (index, line) in lines.iter().enumerate() {
        let down = 14.0 * (index as f64 - (lines.len() - 1) as f64 / 2.0);
        drawing.text([bar.left + 72.0, y + down], line, Type::LEFT);
    }
}

/// The outline, with the nose, the ears and the sides where they are known, and the electrodes.
fn head(drawing: &mut Drawing, maps: &ScalpMaps, [x, y]: Point) {
    let at = |[right, forward]: Point| [x + RADIUS * right, y - RADIUS * forward];
    let turn = |degrees: i32| f64::from(degrees).to_radians().sin_cos();
    drawing.line(Vec::from_iter((0..=360).step_by(3).map(|degrees| at(turn(degrees).into()))), 1.0, INK);
    if maps.is_oriented {
        drawing.line([[-0.15, 0.989], [0.0, 1.15], [0.15, 0.989]].map(at), 1.0, INK);
        for (side, label) in [(-1.0, "L"), (1.0, "R")] {
            let ear = (0..=180)
                .step_by(15)
                .map(turn)
                .map(|(out, along)| [side * (0.986 + 0.1 * out), 0.17 * along]);
            drawing.line(Vec::from_iter(ear.map(at)), 1.0, INK);
            drawing.text(at([1.2 * side, 0.0]), label, Type { anchor: 0.5, ..Type::NOTE });
        }
    }
    let radius = if maps.electrodes.len() > 100 { 0.2 } else { 0.5 };
    for &electrode in &maps.electrodes {
        drawing.disc(at(electrode), radius, INK, INK);
    }
}

/// A grid's value at a place counted in nodes, and its slope per node.
fn between(grid: &[f64], [column, row]: Point) -> (f64, f64) {
    let corner = &grid[row as usize * NODES + column as usize..];
    let [a, b, c, d] = [0, 1, NODES, NODES + 1].map(|offset| corner[offset]);
    let [u, v] = [column.fract(), row.fract()];
    let upper = a + u * (b - a);
    let lower = c + u * (d - c);
    (upper + v * (lower - upper), ((b - a) * (1.0 - v) + (d - c) * v).hypot(lower - upper))
}

fn pixels(maps: &ScalpMaps, field: &[f64], size: usize) -> Vec<Colour> {
    let nodes_per_pixel = (NODES - 1) as f64 / size as f64;
    let pixel = |index: usize| {
        let place = [index % size, index / size].map(|count| count as f64 + 0.5);
        let [x, y] = place.map(|count| count - size as f64 / 2.0);
        let place = place.map(|count| count * nodes_per_pixel);
        let (cover, cover_slope) = between(&maps.cover, place);
        // Edges and contours are smoothed by the pixel's distance from them.
        let inside = (size as f64 / 2.0 - x.hypot(y)).min(cover / (cover_slope * nodes_per_pixel));
        let opacity = (inside + 0.5).clamp(0.0, 1.0);
        let (value, slope) = between(field, place);
        let off_contour =
            (value - maps.interval * (value / maps.interval).round()).abs() / (slope * nodes_per_pixel);
        let contour =
            if slope > 0.0 { (CONTOUR_WIDTH / 2.0 + 0.5 - off_contour).clamp(0.0, 1.0) } else { 0.0 };
        let colour = Scale::palette(true, maps.scale.place(value));
        let [red, green, blue] =
            colour.map(|part| (f64::from(part) * (1.0 - 0.45 * contour) * opacity) as u8);
        [red, green, blue, (255.0 * opacity) as u8]
    };
    (0..size * size).map(pixel).collect()
}
