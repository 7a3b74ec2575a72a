//! How every plot of a comparison is sized, labelled and scaled.

use crate::draw::Axis;
use crate::scene::bounds;
use esikit_simulate::{Comparison, Row, ScoreInfo, Spread, Summary};

pub const WIDTH: f64 = 720.0;
pub const MARGIN: f64 = 12.0;

pub fn spread_name(comparison: &Comparison) -> &'static str {
    if comparison.spread == Spread::Sd { "Mean and standard deviation" } else { "Median and quartiles" }
}

/// The low end, the middle and the high end of a score's spread.
pub fn interval(comparison: &Comparison, summary: &Summary) -> [f64; 3] {
    let Summary { mean, sd, median, q1, q3, .. } = *summary;
    if comparison.spread == Spread::Sd { [mean - sd, mean, mean + sd] } else { [q1, median, q3] }
}

pub fn is_chance(row: &Row) -> bool {
    row.method.is_none()
}

pub fn label(row: &Row) -> String {
    format!("{}{}", row.label, if row.told_places { "*" } else { "" })
}

/// The estimators' labels, in the order of their colours.
pub fn labels(comparison: &Comparison) -> Vec<String> {
    let mut labels = Vec::new();
    for row in
        comparison.conditions.iter().flat_map(|condition| &condition.rows).filter(|row| !is_chance(row))
    {
        labels.extend(Some(label(row)).filter(|label| !labels.contains(label)));
    }
    labels
}

pub fn title(score: &ScoreInfo) -> String {
    if score.unit.is_empty() {
        score.name.clone()
    } else {
        format!("{} [{}]", score.name, score.unit.replace("^2", "²"))
    }
}

pub fn better(score: &ScoreInfo) -> &'static str {
    if score.higher_is_better { "higher is better" } else { "lower is better" }
}

/// An axis that holds what is drawn of a score: each estimator's spread, and the middle of chance's.
pub fn axis(comparison: &Comparison, score: &ScoreInfo) -> Axis {
    let rows = comparison.conditions.iter().flat_map(|condition| &condition.rows);
    let drawn = |row: &Row| {
        let interval = interval(comparison, row.scores.get(&score.name)?);
        Some(if is_chance(row) { [interval[1]; 3] } else { interval })
    };
    Axis::with_zero(bounds(rows.filter_map(drawn).flatten()))
}
