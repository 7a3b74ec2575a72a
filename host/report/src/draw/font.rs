//! The built-in font, so that a figure is the same on every machine.

use std::sync::LazyLock;
use tiny_skia::{Path, PathBuilder};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

static FACE: LazyLock<Face> = LazyLock::new(|| {
    Face::parse(include_bytes!("../../vendor/inter/Inter-Regular.ttf"), 0)
        .expect("the built-in font is valid")
});

/// A character's glyph, or a box, and its advance as a share of the font's size.
fn glyph(character: char) -> (GlyphId, f64) {
    let glyph = FACE.glyph_index(character).unwrap_or_default();
    (glyph, f64::from(FACE.glyph_hor_advance(glyph).unwrap_or(0)) / f64::from(FACE.units_per_em()))
}

pub fn width_of(text: &str, size: f64) -> f64 {
    size * text.chars().map(|character| glyph(character).1).sum::<f64>()
}

pub fn shortened(text: &str, size: f64, room: f64) -> String {
    if width_of(text, size) <= room {
        return text.into();
    }
    let mut used = width_of("…", size);
    let fits = |&character: &char| {
        used += size * glyph(character).1;
        used <= room
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

/// The outline of `text`, whose baseline starts at the origin.
pub fn outline(text: &str, size: f64) -> Option<Path> {
    let mut pen =
        Pen { path: PathBuilder::new(), left: 0.0, scale: size as f32 / f32::from(FACE.units_per_em()) };
    for (glyph, advance) in text.chars().map(glyph) {
        FACE.outline_glyph(glyph, &mut pen);
        pen.left += (size * advance) as f32;
    }
    pen.path.finish()
}

struct Pen {
    path: PathBuilder,
    left: f32,
    scale: f32,
}

impl Pen {
    fn at(&self, x: f32, y: f32) -> (f32, f32) {
        (self.left + self.scale * x, -self.scale * y)
    }
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.at(x, y);
        self.path.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.at(x, y);
        self.path.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let ((x1, y1), (x, y)) = (self.at(x1, y1), self.at(x, y));
        self.path.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let ((x1, y1), (x2, y2), (x, y)) = (self.at(x1, y1), self.at(x2, y2), self.at(x, y));
        self.path.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
