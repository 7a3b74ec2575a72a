//! The dipoles' numbers, each row with its arrow's colour.

use crate::draw::{Drawing, FAINT, Point, Type, WHITE, series, width_of};
use crate::scene::{Scene, Table};

/// As many as have a time course in the figure.
const MOST_ROWS: usize = 6;
const ROW: f64 = 13.0;
const GAP: f64 = 26.0;
const WIDEST_CELL: f64 = 170.0;
const CELL: Type = Type { size: 9.0, ..Type::CENTRE };

/// Draws it about `middle`, and returns where it ends.
pub fn draw(drawing: &mut Drawing, scene: &Scene, [middle, top]: Point) -> f64 {
    let all = &scene.fit.dipoles;
    let Table { heads, rows } = Table::brief(scene.estimate, &all[..all.len().min(MOST_ROWS)]);
    let widths = Vec::from_iter(heads.iter().enumerate().map(|(column, &head)| {
        let cells = rows.iter().map(|row| row[column].as_str()).chain([head]);
        GAP + cells.map(|cell| width_of(cell, CELL.size)).fold(0.0, f64::max).min(WIDEST_CELL)
    }));
    let half = (widths.iter().sum::<f64>() + 10.0) / 2.0;
    let y = |row: usize| top + 21.0 + ROW * row as f64;
    let mut left = middle - half + 10.0;
    for (column, width) in widths.iter().enumerate() {
        let x = left + width / 2.0;
        drawing.text([x, top + 5.0], heads[column], Type { colour: FAINT, ..CELL });
        for (index, row) in rows.iter().enumerate() {
            drawing.text_within([x, y(index)], &row[column], CELL, WIDEST_CELL);
        }
        left += width;
    }
    drawing.line([[middle - half, top + 12.5], [middle + half, top + 12.5]], 0.5, FAINT);
    for index in 0..rows.len() {
        drawing.disc([middle - half + 6.0, y(index)], 3.2, series(index), WHITE);
    }
    if all.len() == rows.len() {
        return y(rows.len());
    }
    let more = format!("The first {} of {} dipoles.", rows.len(), all.len());
    drawing.text([middle - half, y(rows.len())], &more, Type::NOTE);
    y(rows.len() + 1)
}
