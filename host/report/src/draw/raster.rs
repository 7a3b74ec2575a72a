//! A drawing as a PNG file.

use super::{Colour, Drawing, PIXELS_PER_UNIT, Point, Shape, font};
use esikit_model::{Error, Result, message};
use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, PixmapPaint, PixmapRef, Rect,
    Stroke, StrokeDash, Transform,
};

/// 300 to the inch.
const PIXELS_PER_METRE: u32 = 11_811;

impl Drawing {
    pub fn to_png(&self) -> Result<Vec<u8>> {
        let [columns, rows] =
            [self.width, self.height].map(|length| (length * PIXELS_PER_UNIT).ceil() as u32);
        let failed = |cause: &dyn std::fmt::Display| {
            Error::Failed(message!(Unwritable, "the figure could not be drawn: {cause}"))
        };
        let mut pixmap = Pixmap::new(columns, rows).ok_or_else(|| failed(&"it is too large"))?;
        pixmap.fill(Color::WHITE);
        for shape in &self.shapes {
            // A shape without extent has no path, and nothing to show.
            let _ = paint(&mut pixmap, shape);
        }
        let opaque: Vec<[u8; 3]> =
            pixmap.data().chunks_exact(4).map(|pixel| [pixel[0], pixel[1], pixel[2]]).collect();
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, columns, rows);
        encoder.set_color(png::ColorType::Rgb);
        let xppu = PIXELS_PER_METRE;
        let yppu = PIXELS_PER_METRE;
        encoder.set_pixel_dims(Some(png::PixelDimensions { xppu, yppu, unit: png::Unit::Meter }));
        let written = encoder.write_header().and_then(|mut writer| {
            writer.write_image_data(opaque.as_flattened())?;
            writer.finish()
        });
        written.map_err(|error| failed(&error))?;
        Ok(bytes)
    }
}

fn ink([red, green, blue, opacity]: Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, opacity);
    paint
}

fn pen(width: f64) -> Stroke {
    Stroke { width: width as f32, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() }
}

fn through(points: &[Point]) -> Option<Path> {
    let mut path = PathBuilder::new();
    path.move_to(points.first()?[0] as f32, points[0][1] as f32);
    points[1..].iter().for_each(|&[x, y]| path.line_to(x as f32, y as f32));
    path.finish()
}

fn paint(pixmap: &mut Pixmap, shape: &Shape) -> Option<()> {
    let scale = Transform::from_scale(PIXELS_PER_UNIT as f32, PIXELS_PER_UNIT as f32);
    match shape {
        Shape::Line { points, width, colour, dashed } => {
            let dash = StrokeDash::new(vec![3.0, 3.0], 0.0).filter(|_| *dashed);
            pixmap.stroke_path(
                &through(points)?,
                &ink(*colour),
                &Stroke { dash, ..pen(*width) },
                scale,
                None,
            );
        }
        Shape::Polygon { points, colour } => {
            pixmap.fill_path(&through(points)?, &ink(*colour), FillRule::Winding, scale, None);
        }
        Shape::Box { area, colour } => {
            let area =
                Rect::from_xywh(area.left as f32, area.top as f32, area.width as f32, area.height as f32)?;
            // Smoothed edges would leave seams between boxes that touch.
            pixmap.fill_rect(area, &Paint { anti_alias: false, ..ink(*colour) }, scale, None);
        }
        Shape::Disc { centre, radius, fill, rim } => {
            let path = PathBuilder::from_circle(centre[0] as f32, centre[1] as f32, *radius as f32)?;
            pixmap.fill_path(&path, &ink(*fill), FillRule::Winding, scale, None);
            pixmap.stroke_path(&path, &ink(*rim), &pen(0.8), scale, None);
        }
        Shape::Text { at, text, style } => {
            let before = style.anchor * font::width_of(text, style.size);
            let place = scale
                .pre_translate(at[0] as f32, at[1] as f32)
                .pre_rotate(if style.upright { -90.0 } else { 0.0 })
                .pre_translate(-before as f32, 0.36 * style.size as f32);
            pixmap.fill_path(
                &font::outline(text, style.size)?,
                &ink(style.colour),
                FillRule::Winding,
                place,
                None,
            );
        }
        Shape::Image { corner, columns, pixels } => {
            let rows = pixels.len().checked_div(*columns)?;
            let image = PixmapRef::from_bytes(pixels.as_flattened(), *columns as u32, rows as u32)?;
            let [left, top] = corner.map(|length| (length * PIXELS_PER_UNIT).round() as i32);
            pixmap.draw_pixmap(left, top, image, &PixmapPaint::default(), Transform::identity(), None);
        }
    }
    Some(())
}
