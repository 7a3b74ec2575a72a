//! A drawing as an SVG element, for a page.

use super::{Colour, Drawing, PIXELS_PER_UNIT, Point, Shape};
use crate::text::escaped;
use base64::prelude::{BASE64_STANDARD, Engine};

impl Drawing {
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

fn listed(points: &[Point]) -> String {
    points.iter().map(|[x, y]| format!("{x:.1},{y:.1} ")).collect()
}

fn element(shape: &Shape) -> String {
    match shape {
        Shape::Line { points, width, colour, dashed } => {
            let points = listed(points);
            let colour = hex(colour);
            let dashes = if *dashed { " stroke-dasharray=\"4 2\"" } else { "" };
            format!(
                "<polyline points=\"{points}\" fill=\"none\" stroke=\"{colour}\" \
                 stroke-width=\"{width}\"{dashes}/>\n"
            )
        }
        Shape::Polygon { points, colour } => {
            format!("<polygon points=\"{}\" fill=\"{}\"/>\n", listed(points), hex(colour))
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
        Shape::Image { corner: [x, y], columns, pixels } => {
            let rows = pixels.len() / columns.max(&1);
            let [width, height] = [*columns, rows].map(|count| count as f64 / PIXELS_PER_UNIT);
            let Ok(bytes) = encoded(pixels, *columns, rows) else { return String::new() };
            format!(
                "<image x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
                 href=\"data:image/png;base64,{}\"/>\n",
                BASE64_STANDARD.encode(bytes)
            )
        }
    }
}

/// Over white, which is the page's colour. It fails only for an image with no pixels.
fn encoded(pixels: &[Colour], columns: usize, rows: usize) -> Result<Vec<u8>, png::EncodingError> {
    let over_white = |&[red, green, blue, opacity]: &Colour| {
        [red, green, blue].map(|part| part.saturating_add(255 - opacity))
    };
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, columns as u32, rows as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&Vec::from_iter(pixels.iter().flat_map(over_white)))?;
    writer.finish()?;
    Ok(bytes)
}
