//! For a sweep of one number: a curve for each estimator.

use super::style::{MARGIN, WIDTH, axis, better, interval, is_chance, label, labels, title};
use crate::draw::{Area, Axes, Axis, Drawing, FAINT, SERIES, Type, WHITE, series, width_of};
use esikit_simulate::{Comparison, Row, ScoreInfo};

const MOST_STEPS: usize = 10;
const PANEL_HEIGHT: f64 = 196.0;

/// The one key whose value differs between conditions, if it is a number and colours can tell the curves apart.
pub fn swept(comparison: &Comparison) -> Option<&str> {
    let conditions = &comparison.conditions;
    let first = &conditions.first()?.values;
    let varies =
        |key: &&String| conditions.iter().any(|condition| condition.values.get(*key) != first.get(*key));
    let [key] = first.keys().filter(varies).collect::<Vec<_>>()[..] else { return None };
    let values = conditions.iter().map(|condition| {
        condition.values.get(key)?.parse().ok().filter(|_| condition.values.len() == first.len())
    });
    let values: Vec<f64> = values.collect::<Option<_>>()?;
    let is_ordered = values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b);
    (is_ordered && values.len() <= MOST_STEPS && labels(comparison).len() <= SERIES.len()).then_some(key)
}

/// Draws a legend and a panel for each score, and returns where they end.
pub fn draw(drawing: &mut Drawing, comparison: &Comparison, key: &str, mut top: f64) -> f64 {
    let labels = labels(comparison);
    let mut left = MARGIN;
    for (index, label) in labels.iter().map(String::as_str).chain(["chance"]).enumerate() {
        let width = width_of(label, Type::LEFT.size).min(300.0) + 34.0;
        if left + width > WIDTH {
            (left, top) = (MARGIN, top + 15.0);
        }
        let sample = [[left, top], [left + 15.0, top]];
        if index < labels.len() {
            drawing.line(sample, 1.8, series(index))
        } else {
            drawing.dashes(sample, 0.9, FAINT)
        }
        drawing.text_within([left + 20.0, top], label, Type::LEFT, 300.0);
        left += width;
    }
    let per_row = if matches!(comparison.scores.len(), 1 | 2 | 4) { 2 } else { 3 };
    let cell = (WIDTH - 2.0 * MARGIN) / per_row as f64;
    for scores in comparison.scores.chunks(per_row) {
        for (column, score) in scores.iter().enumerate() {
            let area = Area {
                left: MARGIN + 46.0 + cell * column as f64,
                top: top + 32.0,
                width: cell - 54.0,
                height: 136.0,
            };
            let axes = Axes {
                area,
                x: Axis(-0.5, comparison.conditions.len() as f64 - 0.5),
                y: axis(comparison, score),
            };
            let steps = comparison.conditions.iter().enumerate();
            let steps = steps.map(|(step, condition)| (step as f64, condition.values[key].replace('-', "−")));
            axes.draw_bottom_with(drawing, key, steps.collect());
            axes.draw_left(drawing, &title(score));
            drawing.text([area.left + 4.0, area.top - 8.0], better(score), Type::NOTE);
            curves(drawing, comparison, score, &axes, &labels);
        }
        top += PANEL_HEIGHT;
    }
    top + 8.0
}

fn curves(drawing: &mut Drawing, comparison: &Comparison, score: &ScoreInfo, axes: &Axes, labels: &[String]) {
    let points = |shift: f64, is_wanted: &dyn Fn(&Row) -> bool| -> Vec<_> {
        let steps = comparison.conditions.iter().enumerate().filter_map(|(step, condition)| {
            let summary = condition.rows.iter().find(|row| is_wanted(row))?.scores.get(&score.name)?;
            Some(interval(comparison, summary).map(|value| axes.at(step as f64 + shift, value)))
        });
        steps.collect()
    };
    let middles = |points: &[[_; 3]]| points.iter().map(|point| point[1]).collect::<Vec<_>>();
    drawing.dashes(middles(&points(0.0, &is_chance)), 0.9, FAINT);
    for (index, name) in labels.iter().enumerate() {
        // Side by side, so that equal scores do not hide each other.
        let shift = 0.07 * (index as f64 - (labels.len() - 1) as f64 / 2.0);
        let points = points(shift, &|row| !is_chance(row) && label(row) == *name);
        drawing.line(middles(&points), 1.2, series(index));
        for [low, middle, high] in points {
            drawing.line([low, high], 0.8, series(index));
            drawing.disc(middle, 2.6, series(index), WHITE);
        }
    }
}
