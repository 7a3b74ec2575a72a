//! One dipole's arrow. `page/arrows.js` draws the same.

use crate::draw::{Colour, Drawing, Point, WHITE};

const DOT: f64 = 2.2;
const RING: f64 = 3.8;
const HEAD_LENGTH: f64 = 6.0;
const HEAD_HALF_WIDTH: f64 = 2.9;
const SHAFT: f64 = 1.7;
/// The white edge that sets it off from the cortex.
const HALO: f64 = 1.4;
/// The cosine of 30 degrees. An arrow that is nearer than this to the line of sight gets a ring.
const END_ON: f64 = 0.866;

/// `step` leads from `tail` to the tip: rightwards, upwards and towards the viewer, in the drawing's units.
pub fn draw(drawing: &mut Drawing, tail: Point, [right, up, towards]: [f64; 3], colour: Colour) {
    let across = right.hypot(up);
    let is_end_on = towards.abs() > END_ON * across.hypot(towards);
    if across > if is_end_on { RING + HEAD_LENGTH / 2.0 } else { 0.0 } {
        // However weak a dipole is, its arrow's head stays clear of its dot.
        let length = across.max(if is_end_on { RING } else { DOT } + HEAD_LENGTH);
        let [x, y] = [right / across, -up / across];
        let at = |along: f64, aside: f64| [tail[0] + along * x - aside * y, tail[1] + along * y + aside * x];
        let neck = length - HEAD_LENGTH;
        let half = [(0.0, SHAFT / 2.0), (neck, SHAFT / 2.0), (neck, HEAD_HALF_WIDTH)];
        let mut outline = Vec::from(half.map(|(along, aside)| at(along, aside)));
        outline.push(at(length, 0.0));
        outline.extend(half.into_iter().rev().map(|(along, aside)| at(along, -aside)));
        drawing.line(outline.clone(), HALO, WHITE);
        drawing.polygon(outline, colour);
    }
    if !is_end_on {
        return drawing.disc(tail, DOT + 0.4, colour, WHITE);
    }
    drawing.disc(tail, RING + 0.4, colour, WHITE);
    drawing.disc(tail, RING - 1.5, WHITE, WHITE);
    if towards > 0.0 {
        return drawing.disc(tail, 1.0, colour, colour);
    }
    let [x, y] = tail;
    for slope in [-2.0, 2.0] {
        drawing.line([[x - 2.0, y - slope], [x + 2.0, y + slope]], 1.0, colour);
    }
}
