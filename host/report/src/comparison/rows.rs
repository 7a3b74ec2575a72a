//! For any comparison: a line for each estimator in each condition, and the scores side by side.

use super::style::{MARGIN, WIDTH, axis, better, interval, is_chance, label, labels, title};
use crate::draw::{Area, Axes, Axis, Drawing, FAINT, Type, WHITE, series, width_of};
use crate::scene::bounds;
use esikit_simulate::{Comparison, ConditionOutcome, ScoreInfo};

/// The most scores side by side.
pub const PER_BAND: usize = 4;
const LINE: f64 = 14.0;
const GAP: f64 = 18.0;

/// Returns where they end.
pub fn draw(drawing: &mut Drawing, comparison: &Comparison, mut top: f64) -> f64 {
    let labels = labels(comparison);
    let room = bounds(labels.iter().map(|label| width_of(label, Type::LEFT.size)))[1].clamp(30.0, 200.0);
    let left = MARGIN + room + 10.0;
    let count = comparison.scores.len();
    let per_band = count.div_ceil(count.div_ceil(PER_BAND));
    let cell = (WIDTH - MARGIN - left + GAP) / per_band as f64;
    for scores in comparison.scores.chunks(per_band) {
        let mut panels: Vec<Axes> = Vec::from_iter(scores.iter().enumerate().map(|(column, score)| Axes {
            area: Area { left: left + cell * column as f64, top, width: cell - GAP, height: 0.0 },
            x: axis(comparison, score),
            y: Axis(0.0, 1.0),
        }));
        for condition in &comparison.conditions {
            if !condition.name.is_empty() {
                drawing.text_within(
                    [MARGIN, top + 10.0],
                    &condition.name,
                    Type { colour: FAINT, ..Type::LEFT },
                    WIDTH - 2.0 * MARGIN,
                );
                top += 18.0;
            }
            let shown: Vec<String> = condition.rows.iter().filter(|row| !is_chance(row)).map(label).collect();
            for (line, label) in shown.iter().enumerate() {
                drawing.text_within([left - 8.0, top + LINE * (line as f64 + 0.5)], label, Type::RIGHT, room);
            }
            let height = LINE * shown.len().max(1) as f64;
            for (axes, score) in panels.iter_mut().zip(scores) {
                axes.area = Area { top, height, ..axes.area };
                panel(drawing, comparison, condition, score, axes, &labels);
            }
            top += height;
        }
        for (axes, score) in panels.iter().zip(scores) {
            axes.draw_bottom(drawing, &title(score));
            drawing.text(
                [axes.area.centre()[0], top + 36.0],
                better(score),
                Type { anchor: 0.5, ..Type::NOTE },
            );
        }
        top += 54.0;
    }
    top - 6.0
}

fn panel(
    drawing: &mut Drawing,
    comparison: &Comparison,
    condition: &ConditionOutcome,
    score: &ScoreInfo,
    axes: &Axes,
    labels: &[String],
) {
    let area = axes.area;
    let mut y = axes.area.top - LINE / 2.0;
    drawing.fill(area, [244, 245, 247, 255]);
    for row in &condition.rows {
        y += if is_chance(row) { 0.0 } else { LINE };
        let Some(summary) = row.scores.get(&score.name) else {
            if row.failed > 0 && row.failed == row.trials {
                drawing.text([area.left + 4.0, y], "failed", Type::NOTE);
            }
            continue;
        };
        let [low, middle, high] = interval(comparison, summary).map(|value| axes.at(value, 0.0)[0]);
        if is_chance(row) {
            drawing.dashes([[middle, area.top], [middle, area.bottom()]], 0.9, FAINT);
        } else {
            let colour = series(labels.iter().position(|known| *known == label(row)).unwrap_or(0));
            drawing.line([[low, y], [high, y]], 1.4, colour);
            drawing.disc([middle, y], 3.2, colour, WHITE);
        }
    }
}
