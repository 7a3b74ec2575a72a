//! The plane between the hemispheres, for dipoles that come in mirrored pairs.

use esikit_sdk::{Host, OptionSpec, Problem, Value, Vector3};

pub const SYMMETRIC: OptionSpec = OptionSpec::integer(
    "symmetric",
    "Fit pairs whose positions mirror each other across the midline. x or y names the axis from ear to ear.",
)
.words("false,true,no,yes,off,on,x,y")
.default("false")
.range(0.0, 1.0);

/// A brain is longer from front to back than from side to side, by more than this factor.
const LONGER: f64 = 1.05;
/// Head coordinates put their origin on the midline. Sources whose middle is further from it, in metres, have another.
const OFF_CENTRE: f64 = 0.01;

/// The plane on which the coordinate `axis` is `middle`.
#[derive(Clone, Copy)]
pub struct Mirror {
    pub axis: usize,
    pub middle: f64,
}

impl Mirror {
    /// None unless it is asked for.
    pub fn new(problem: &Problem, host: &Host) -> Option<Self> {
        let ends = |axis: usize| {
            let values = problem.head().positions.iter().map(|position| position[axis]);
            values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
        };
        let length = |axis: usize| ends(axis)[1] - ends(axis)[0];
        let axis = match problem.option(&SYMMETRIC) {
            Value::Integer(0) | Value::Text("false" | "no" | "off") => return None,
            Value::Text("x") => 0,
            Value::Text("y") => 1,
            _ => usize::from(length(0) > LONGER * length(1)),
        };
        let centre = (ends(axis)[0] + ends(axis)[1]) / 2.0;
        let middle = if centre.abs() > OFF_CENTRE { centre } else { 0.0 };
        let name = ["x", "y"][axis];
        host.chose(&SYMMETRIC, &Value::Text(name));
        host.note(&format!("the dipoles are mirrored in the plane {name} = {:.1} mm", 1e3 * middle));
        Some(Self { axis, middle })
    }

    pub fn image(&self, mut point: Vector3) -> Vector3 {
        point[self.axis] = 2.0 * self.middle - point[self.axis];
        point
    }
}
