//! The electrodes on the head, from four sides, so that a reader can see that the cap sits as it was worn.

use super::marks::Camera;
use super::picture::{Picture, light, mixed};
use crate::draw::{Area, Colour, Drawing, INK, Type, WHITE, series};
use crate::scene::{Cap, Scene, Surface, bounds};
use esikit_model::numerics::Vector3;

const WIDTH: f64 = 1000.0;
const GUTTER: f64 = 16.0;
const SKIN: [f64; 3] = [236.0, 226.0, 216.0];
/// In millimetres. An electrode that lay farther than this from the scalp is marked.
pub const FAR: f64 = 10.0;
const FAR_COLOUR: Colour = [213, 94, 0, 255];
/// With more electrodes than this, their names would cover each other.
const MOST_NAMED: usize = 100;

pub fn draw(scene: &Scene, cap: &Cap) -> Drawing {
    let limits = [0, 1, 2].map(|axis| bounds(cap.scalp.iter().map(|point| point[axis])));
    let target = Vector3::from(limits.map(|[low, high]| (low + high) / 2.0));
    let size = bounds(limits.map(|[low, high]| high - low))[1].max(1.0);
    let cell = WIDTH / scene.views.around.len() as f64;
    let zoom = (cell - 2.0 * GUTTER) / size;
    let normals = Surface::normals(&cap.triangles, &cap.scalp);
    let every = cap.electrodes.len().div_ceil(MOST_NAMED);
    let mut drawing = Drawing::new(WIDTH, cell);
    for (column, view) in scene.views.around.iter().enumerate() {
        let area = Area { left: cell * column as f64, top: 0.0, width: cell, height: cell - GUTTER };
        let camera = Camera { view, target, centre: area.centre(), zoom };
        let mut picture = Picture::new(area);
        let points = Vec::from_iter(cap.scalp.iter().map(|point| picture.place(&camera, point)));
        for (index, corners) in cap.triangles.iter().enumerate() {
            picture.cover(index, corners.map(|corner| points[corner]));
        }
        picture.draw(&mut drawing, |triangle, shares| {
            let light = light(view, &mixed(&normals, cap.triangles[triangle], shares));
            SKIN.map(|part| part * (0.6 + 0.4 * light))
        });
        for (index, electrode) in cap.electrodes.iter().enumerate() {
            // A head is round enough that this tells which electrodes face the viewer.
            let facing = view.project(&(electrode - target).normalize()).z;
            if facing < 0.05 {
                continue;
            }
            let is_far = cap.residuals[index] > FAR;
            let [x, y] = camera.at(*electrode);
            drawing.disc([x, y], 2.2, if is_far { FAR_COLOUR } else { series(0) }, WHITE);
            if is_far || facing > 0.5 && index % every == 0 {
                let style = Type { size: 6.5, colour: INK, ..Type::CENTRE };
                drawing.text_within([x, y - 6.5], &scene.estimate.channels[index], style, 40.0);
            }
        }
        let [x, y] = area.centre();
        let reach = cell / 2.0 - GUTTER / 2.0;
        for (label, x) in scene.views.edges(view).into_iter().zip([x - reach, x + reach]) {
            drawing.text([x, y], label, Type { anchor: 0.5, ..Type::NOTE });
        }
        drawing.text([x, area.bottom() + 6.0], view.name, Type::CENTRE);
    }
    drawing
}
