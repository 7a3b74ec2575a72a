//! Where the head is seen from, and what its directions are called. Only this file knows left from right.

use esikit_model::Frame;
use esikit_model::numerics::Vector3;
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct View {
    pub name: &'static str,
    /// The directions in the head that run rightwards and upwards in the picture.
    pub right: [f64; 3],
    pub up: [f64; 3],
    /// The hemisphere that faces the viewer: 0 left, 1 right.
    pub side: Option<u8>,
    /// The other hemisphere is in the way, and must be left out.
    pub medial: bool,
}

impl View {
    /// A point as rightwards, upwards, and towards the viewer.
    pub fn project(&self, point: &Vector3) -> Vector3 {
        let right = Vector3::from(self.right);
        let up = Vector3::from(self.up);
        Vector3::new(right.dot(point), up.dot(point), right.cross(&up).dot(point))
    }
}

#[derive(Serialize)]
pub struct Views {
    /// Each direction's label: L, R, A, P, S and I, or the axes where the frame is unknown.
    pub compass: [(&'static str, [f64; 3]); 6],
    pub standard: Vec<View>,
    pub projections: [View; 3],
    /// Of a whole head.
    #[serde(skip)]
    pub around: [View; 4],
}

/// The direction of the subject's right.
pub fn rightwards(frame: Frame) -> Vector3 {
    if frame == Frame::Ras { Vector3::x() } else { -Vector3::y() }
}

impl Views {
    pub fn new(frame: Option<Frame>, has_sides: bool) -> Self {
        let r = frame.map_or(Vector3::x(), rightwards);
        let s = Vector3::z();
        let a = s.cross(&r);
        let word = |known, unknown| if frame.is_some() { known } else { unknown };
        let view = |known, unknown, right: Vector3, up: Vector3| View {
            name: word(known, unknown),
            right: right.into(),
            up: up.into(),
            side: None,
            medial: false,
        };
        let mut standard = vec![view("Left", "From −x", -a, s), view("Right", "From +x", a, s)];
        if has_sides && frame.is_some() {
            let half =
                |name, right, side, medial| View { side: Some(side), medial, ..view(name, name, right, s) };
            standard = vec![
                half("Left", -a, 0, false),
                half("Left medial", a, 0, true),
                half("Right medial", -a, 1, true),
                half("Right", a, 1, false),
            ];
        }
        standard.extend([
            view("Front", "From +y", -r, s),
            view("Top", "From +z", r, a),
            view("Bottom", "From −z", -r, a),
            view("Back", "From −y", r, s),
        ]);
        let compass = [
            ("L", "−x", -r),
            ("R", "+x", r),
            ("P", "−y", -a),
            ("A", "+y", a),
            ("I", "−z", -s),
            ("S", "+z", s),
        ];
        Self {
            compass: compass.map(|(known, unknown, direction)| (word(known, unknown), direction.into())),
            standard,
            around: [
                view("Left", "From −x", -a, s),
                view("Front", "From +y", -r, s),
                view("Right", "From +x", a, s),
                view("Top", "From +z", r, a),
            ],
            projections: [
                view("Sagittal", "Along x", a, s),
                view("Coronal", "Along y", r, s),
                view("Axial", "Along z", r, a),
            ],
        }
    }

    /// The labels of a view's left and right edges.
    pub fn edges(&self, view: &View) -> [&'static str; 2] {
        [-1.0, 1.0].map(|sign| {
            let edge = view.right.map(|part| sign * part);
            self.compass.iter().find(|(_, direction)| *direction == edge).map_or("", |(label, _)| label)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_on_the_left_is_at_the_edge_marked_left_and_faces_the_left_view() {
        for (frame, left) in [(Frame::Ras, -Vector3::x()), (Frame::Als, Vector3::y())] {
            assert_eq!(frame.to_ras(left.into())[0], -1.0);
            let views = Views::new(Some(frame), true);
            for view in views.standard.iter().chain(&views.projections) {
                let seen = view.project(&left);
                if seen.x != 0.0 {
                    assert_eq!(views.edges(view)[usize::from(seen.x > 0.0)], "L", "{}", view.name);
                } else {
                    assert_eq!(seen.z > 0.0, matches!(view.name, "Left" | "Right medial"), "{}", view.name);
                }
            }
        }
    }
}
