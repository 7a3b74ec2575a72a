//! Axes with round ticks.

use super::{Area, Drawing, INK, Point, Type, width_of};
use crate::text;

const TICK: Type = Type { size: 9.0, ..Type::CENTRE };

/// The values at an axis's start and end, which may run either way.
#[derive(Clone, Copy)]
pub struct Axis(pub f64, pub f64);

impl Axis {
    /// From zero, or below, to a little past `bounds`.
    pub fn with_zero([low, high]: [f64; 2]) -> Self {
        let low = 1.08 * low.min(0.0);
        let high = 1.08 * high.max(0.0);
        Self(low, if high > low { high } else { 1.0 })
    }

    fn share(self, value: f64) -> f64 {
        (value - self.0) / (self.1 - self.0)
    }
}

/// At most about `most` round values within an axis, and their labels.
pub fn ticks(axis: Axis, most: f64) -> Vec<(f64, String)> {
    let low = axis.0.min(axis.1);
    let high = axis.0.max(axis.1);
    let rough = (high - low) / most.max(2.0);
    let power = 10f64.powf(rough.log10().floor());
    let Some(step) =
        [1.0, 2.0, 5.0, 10.0].map(|m| m * power).into_iter().find(|&step| step >= rough && step > 0.0)
    else {
        return Vec::new();
    };
    let decimals = (-(step.log10() + 1e-9).floor()).max(0.0) as usize;
    let label =
        |value| if decimals > 6 || step > 1e6 { text::number(value) } else { text::fixed(value, decimals) };
    let values = (0..=most as u32 + 2).map(|index| ((low / step - 1e-9).ceil() + f64::from(index)) * step);
    values.take_while(|&value| value <= high + 1e-9 * step).map(|value| (value, label(value))).collect()
}

pub struct Axes {
    pub area: Area,
    pub x: Axis,
    pub y: Axis,
}

impl Axes {
    pub fn at(&self, x: f64, y: f64) -> Point {
        let area = self.area;
        [area.left + area.width * self.x.share(x), area.bottom() - area.height * self.y.share(y)]
    }

    pub fn draw_bottom(&self, drawing: &mut Drawing, label: &str) {
        self.draw_bottom_with(drawing, label, ticks(self.x, (self.area.width / 30.0).min(10.0)));
    }

    pub fn draw_bottom_with(&self, drawing: &mut Drawing, label: &str, ticks: Vec<(f64, String)>) {
        let area = self.area;
        let bottom = self.area.bottom();
        drawing.line([[area.left, bottom], [area.right(), bottom]], 0.7, INK);
        let room = area.width / ticks.len() as f64;
        for (value, text) in ticks {
            let [x, _] = self.at(value, 0.0);
            drawing.line([[x, bottom], [x, bottom + 3.0]], 0.7, INK);
            drawing.text_within([x, bottom + 10.0], &text, TICK, room.max(24.0));
        }
        drawing.text_within([area.centre()[0], bottom + 24.0], label, Type::CENTRE, area.width + 40.0);
    }

    pub fn draw_left(&self, drawing: &mut Drawing, label: &str) {
        let area = self.area;
        let mut widest = 0f64;
        drawing.line([[area.left, area.top], [area.left, area.bottom()]], 0.7, INK);
        for (value, text) in ticks(self.y, area.height / 22.0) {
            let [_, y] = self.at(0.0, value);
            drawing.line([[area.left - 3.0, y], [area.left, y]], 0.7, INK);
            drawing.text([area.left - 5.0, y], &text, Type { anchor: 1.0, ..TICK });
            widest = widest.max(width_of(&text, TICK.size));
        }
        drawing.text_within(
            [area.left - widest - 14.0, area.centre()[1]],
            label,
            Type::UPRIGHT,
            area.height + 50.0,
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_inside_on_any_axis() {
        let labels = |axis| ticks(axis, 5.0).into_iter().map(|tick| tick.1).collect::<Vec<_>>();
        assert_eq!(labels(Axis(0.0, 0.3)), ["0.0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(Axis(70.0, -70.0)), ["−50", "0", "50"]);
        assert!(labels(Axis(1.0, 1.0)).is_empty() && labels(Axis(0.0, f64::NAN)).is_empty());
    }
}
