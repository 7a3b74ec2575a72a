//! An upright colour bar, with its ticks and its label to the right.

use crate::draw::{Area, Axis, Drawing, INK, Type, UNCOLOURED, ticks};
use crate::scene::Scale;

pub fn draw(drawing: &mut Drawing, scale: &Scale, area: Area) {
    const STEPS: u32 = 200;
    let height = area.height / f64::from(STEPS);
    for step in (0..STEPS).map(f64::from) {
        let value = scale.high - (scale.high - scale.low) * (step + 0.5) / f64::from(STEPS);
        let colour = scale.colour(value).map_or(UNCOLOURED, |[red, green, blue]| [red, green, blue, 255]);
        // Each step runs on under the next, so that a browser shows no seams.
        let steps = (f64::from(STEPS) - step).min(4.0);
        drawing.fill(Area { top: area.top + step * height, height: steps * height, ..area }, colour);
    }
    for (value, label) in ticks(Axis(scale.low, scale.high), area.height / 22.0) {
        let y = area.bottom() - area.height * scale.place(value);
        drawing.line([[area.right(), y], [area.right() + 3.0, y]], 0.7, INK);
        drawing.text([area.right() + 5.0, y], &label, Type { size: 9.0, ..Type::LEFT });
    }
    drawing.text_within(
        [area.left + 49.0, area.centre()[1]],
        &scale.label,
        Type::UPRIGHT,
        area.height + 60.0,
    );
}
