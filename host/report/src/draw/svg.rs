//! A drawing as an SVG element, for a page.

use super::{Colour, Drawing, Shape};
use crate::text::escaped;

impl Drawing {
    /// Images are left out: no page needs one.
    pub fn to_svg(&self, description: &str) -> String {
        format!(
            "<svg viewBox=\"0 0 {} {:.0}\" role=\"img\" aria-label=\"{}\" \
             stroke-linejoin=\"round\">\n{}</svg>",
            self.width,
            self.height,
            escaped(description),
            self.shapes.iter().map(element).collect::<String>()
        )
    }
}

fn hex(colour: &Colour) -> String {
    format!("#{:08x}", u32::from_be_bytes(*colour))
}

fn element(shape: &Shape) -> String {
    match shape {
        Shape::Line { points, width, colour, dashed } => {
            let points: String = points.iter().map(|[x, y]| format!("{x:.1},{y:.1} ")).collect();
            let (colour, dashes) = (hex(colour), if *dashed { " stroke-dasharray=\"4 2\"" } else { "" });
            format!(
                "<polyline points=\"{points}\" fill=\"none\" stroke=\"{colour}\" \
                 stroke-width=\"{width}\"{dashes}/>\n"
            )
        }
        Shape::Box { area, colour } => {
            let size = format!("width=\"{:.1}\" height=\"{:.1}\"", area.width, area.height);
            format!("<rect x=\"{:.1}\" y=\"{:.1}\" {size} fill=\"{}\"/>\n", area.left, area.top, hex(colour))
        }
        Shape::Disc { centre: [x, y], radius, fill, rim } => {
            let paint = format!("fill=\"{}\" stroke=\"{}\" stroke-width=\"0.8\"", hex(fill), hex(rim));
            format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\" {paint}/>\n")
        }
        Shape::Text { at: [x, y], text, style } => {
            let anchor = ["start", "middle", "end"][(2.0 * style.anchor) as usize];
            let place = format!("translate({x:.1} {y:.1}) rotate({})", if style.upright { -90 } else { 0 });
            let paint = format!(
                "font-size=\"{}\" fill=\"{}\" text-anchor=\"{anchor}\"",
                style.size,
                hex(&style.colour)
            );
            format!("<text transform=\"{place}\" dy=\"0.36em\" {paint}>{}</text>\n", escaped(text))
        }
        Shape::Image { .. } => String::new(),
    }
}
