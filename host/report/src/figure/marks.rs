//! Dipoles, tracks and edges, drawn over a view as if the head were glass.

use super::arrow;
use crate::draw::{Colour, Drawing, Point, WHITE, faded, pale, series};
use crate::scene::{Scene, View};
use esikit_model::numerics::Vector3;

const EDGE: Colour = [0, 114, 178, 255];

/// How a view lies on the drawing.
pub struct Camera<'a> {
    pub view: &'a View,
    /// The point of the head that is drawn at `centre`.
    pub target: Vector3,
    pub centre: Point,
    /// Units to the millimetre.
    pub zoom: f64,
}

impl Camera<'_> {
    pub fn at(&self, point: impl Into<Vector3>) -> Point {
        let seen = self.view.project(&(point.into() - self.target));
        [self.centre[0] + self.zoom * seen.x, self.centre[1] - self.zoom * seen.y]
    }
}

/// Draws what belongs to the sources that are `shown`, which lie at `positions`.
pub fn draw(
    drawing: &mut Drawing,
    scene: &Scene,
    camera: &Camera,
    positions: &[Vector3],
    shown: impl Fn(usize) -> bool,
) {
    let overlays = &scene.overlays;
    for edge in overlays.edges.iter().rev().filter(|edge| edge.ends.into_iter().all(&shown)) {
        let ends = edge.ends.map(|source| camera.at(positions[source]));
        drawing.line(ends, 0.4 + 1.4 * edge.strength, faded(EDGE, 0.35 + 0.6 * edge.strength));
        ends.into_iter().for_each(|end| drawing.disc(end, 1.0, EDGE, EDGE));
    }
    let is_shown = |index: usize| overlays.dipoles.get(index).is_none_or(|dipole| shown(dipole.source));
    for (index, track) in overlays.tracks.iter().enumerate().filter(|(index, _)| is_shown(*index)) {
        let points: Vec<Point> = track.iter().map(|&point| camera.at(point)).collect();
        drawing.line(points.clone(), 1.9, faded(WHITE, 0.7));
        drawing.line(points, 0.9, series(index));
    }
    let draw_arrow = |drawing: &mut Drawing, index: usize, colour| {
        let step = camera.zoom * camera.view.project(&overlays.arrows.steps[index].into());
        arrow::draw(drawing, camera.at(overlays.dipoles[index].position), step.into(), colour);
    };
    for index in (0..overlays.arrows.steps.len()).filter(|&index| !is_shown(index)) {
        draw_arrow(drawing, index, pale(series(index)));
    }
    for (index, dipole) in overlays.dipoles.iter().enumerate().filter(|(index, _)| is_shown(*index)) {
        let centre = camera.at(dipole.position);
        let colour = series(index);
        drawing.disc(centre, camera.zoom * dipole.spread, faded(colour, 0.15), colour);
        if overlays.has_arrows() {
            draw_arrow(drawing, index, colour);
        } else {
            drawing.disc(centre, 2.4, colour, WHITE);
        }
    }
}
