//! A list of shapes, which becomes a PNG file or an SVG element. The origin is top left; a unit is 1/100 inch.

mod axes;
mod font;
mod raster;
mod svg;

pub use axes::{Axes, Axis, ticks};
pub use font::width_of;

pub type Point = [f64; 2];
/// Red, green, blue and opacity.
pub type Colour = [u8; 4];

pub const INK: Colour = [30, 34, 40, 255];
pub const FAINT: Colour = [100, 106, 115, 255];
pub const WHITE: Colour = [255; 4];
/// Of sources under the threshold, where no surface is shaded.
pub const UNCOLOURED: Colour = [208, 211, 216, 255];
/// Okabe and Ito's colours, which colour-blind readers can tell apart. Those unlike the map's come first.
pub const SERIES: [Colour; 7] = [
    [0, 114, 178, 255],
    [0, 158, 115, 255],
    [86, 180, 233, 255],
    [213, 94, 0, 255],
    [204, 121, 167, 255],
    [230, 159, 0, 255],
    [0, 0, 0, 255],
];
/// In a PNG file, which so has 300 to the inch.
pub const PIXELS_PER_UNIT: f64 = 3.0;

pub fn series(index: usize) -> Colour {
    SERIES[index % SERIES.len()]
}

pub fn faded([red, green, blue, _]: Colour, opacity: f64) -> Colour {
    [red, green, blue, (255.0 * opacity) as u8]
}

/// Two thirds of the way to white. Unlike a faded colour, it hides what is under it.
pub fn pale([red, green, blue, opacity]: Colour) -> Colour {
    let [red, green, blue] = [red, green, blue].map(|part| 170 + part / 3);
    [red, green, blue, opacity]
}

#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Area {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    pub fn centre(&self) -> Point {
        [self.left + self.width / 2.0, self.top + self.height / 2.0]
    }
}

/// How text is set. It is centred vertically on its point.
#[derive(Clone, Copy)]
pub struct Type {
    pub size: f64,
    pub colour: Colour,
    /// The share of the text that lies before its point: 0, 0.5 or 1.
    pub anchor: f64,
    /// Reads from the bottom up.
    pub upright: bool,
}

impl Type {
    pub const LEFT: Self = Self { size: 10.0, colour: INK, anchor: 0.0, upright: false };
    pub const CENTRE: Self = Self { anchor: 0.5, ..Self::LEFT };
    pub const RIGHT: Self = Self { anchor: 1.0, ..Self::LEFT };
    pub const UPRIGHT: Self = Self { upright: true, ..Self::CENTRE };
    pub const NOTE: Self = Self { size: 9.0, colour: FAINT, ..Self::LEFT };
    pub const TITLE: Self = Self { size: 12.5, ..Self::LEFT };
}

enum Shape {
    Line {
        points: Vec<Point>,
        width: f64,
        colour: Colour,
        dashed: bool,
    },
    Polygon {
        points: Vec<Point>,
        colour: Colour,
    },
    Box {
        area: Area,
        colour: Colour,
    },
    Disc {
        centre: Point,
        radius: f64,
        fill: Colour,
        rim: Colour,
    },
    Text {
        at: Point,
        text: String,
        style: Type,
    },
    /// Rows of premultiplied pixels, `PIXELS_PER_UNIT` to the unit.
    Image {
        corner: Point,
        columns: usize,
        pixels: Vec<Colour>,
    },
}

pub struct Drawing {
    pub width: f64,
    pub height: f64,
    shapes: Vec<Shape>,
}

impl Drawing {
    pub fn new(width: f64, height: f64) -> Self {
        Self { width, height, shapes: Vec::new() }
    }

    pub fn line(&mut self, points: impl Into<Vec<Point>>, width: f64, colour: Colour) {
        self.shapes.push(Shape::Line { points: points.into(), width, colour, dashed: false });
    }

    pub fn dashes(&mut self, points: impl Into<Vec<Point>>, width: f64, colour: Colour) {
        self.shapes.push(Shape::Line { points: points.into(), width, colour, dashed: true });
    }

    pub fn polygon(&mut self, points: Vec<Point>, colour: Colour) {
        self.shapes.push(Shape::Polygon { points, colour });
    }

    pub fn fill(&mut self, area: Area, colour: Colour) {
        self.shapes.push(Shape::Box { area, colour });
    }

    pub fn disc(&mut self, centre: Point, radius: f64, fill: Colour, rim: Colour) {
        self.shapes.push(Shape::Disc { centre, radius, fill, rim });
    }

    pub fn text(&mut self, at: Point, text: &str, style: Type) {
        self.shapes.push(Shape::Text { at, text: esikit_model::wording::printable(text), style });
    }

    /// Text that is cut short where it would be longer than `room`.
    pub fn text_within(&mut self, at: Point, text: &str, style: Type, room: f64) {
        self.text(at, &font::shortened(&esikit_model::wording::printable(text), style.size, room), style);
    }

    /// Notes, as many to a line as fit. Returns where the drawing can end.
    pub fn paragraph(&mut self, [left, mut top]: Point, sentences: Vec<String>, room: f64) -> f64 {
        let mut used = 0.0;
        for sentence in &sentences {
            let width = width_of(sentence, Type::NOTE.size) + 5.0;
            if used > 0.0 && used + width > room {
                (used, top) = (0.0, top + 13.0);
            }
            self.text([left + used, top], sentence, Type::NOTE);
            used += width;
        }
        top + if sentences.is_empty() { 0.0 } else { 13.0 }
    }

    pub fn image(&mut self, corner: Point, columns: usize, pixels: Vec<Colour>) {
        self.shapes.push(Shape::Image { corner, columns, pixels });
    }
}
