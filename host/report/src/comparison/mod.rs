//! Each score of a comparison, by estimator and condition, with chance marked.

mod curves;
mod rows;
mod style;

use crate::draw::{Drawing, Type};
use crate::page::markup::{document, element, facts, row};
use crate::text::number;
use esikit_model::{Result, refuse};
use esikit_simulate::{Comparison, Spread, Summary};
use style::{MARGIN, WIDTH, better, interval, label, spread_name, title};

/// In all conditions together. A figure of more would be metres long.
const MOST_ROWS: usize = 2000;

pub fn figure(comparison: &Comparison) -> Result<Drawing> {
    let count: usize = comparison.conditions.iter().map(|condition| condition.rows.len()).sum();
    if count == 0 || comparison.scores.is_empty() {
        refuse!(MissingContent, "the comparison holds no scores", "Run `esikit compare` again");
    }
    if count * comparison.scores.len().div_ceil(rows::PER_BAND) > MOST_ROWS {
        refuse!(
            TooLarge,
            "the comparison has too many rows for one report ({count})",
            "Compare fewer conditions or scores at a time"
        );
    }
    let mut drawing = Drawing::new(WIDTH, 0.0);
    drawing.text_within([MARGIN, 16.0], &comparison.scenario, Type::TITLE, WIDTH - 2.0 * MARGIN);
    let bottom = match curves::swept(comparison) {
        Some(key) => curves::draw(&mut drawing, comparison, key, 36.0),
        None => rows::draw(&mut drawing, comparison, 32.0),
    };
    let all_rows = || comparison.conditions.iter().flat_map(|condition| &condition.rows);
    let mut notes = vec![format!(
        "{} over trials. Dashed: chance, which draws sources at random.",
        spread_name(comparison)
    )];
    let failed: usize = all_rows().map(|row| row.failed).sum();
    notes.extend((failed > 0).then(|| format!("Runs that failed, and are left out: {failed}.")));
    notes.extend(all_rows().any(|row| row.told_places).then(|| "* was told the true places.".into()));
    drawing.height = drawing.paragraph([MARGIN, bottom + 8.0], notes, WIDTH - 2.0 * MARGIN);
    Ok(drawing)
}

pub fn page(comparison: &Comparison) -> Result<String> {
    let plots =
        figure(comparison)?.to_svg("Each score by estimator and condition. The table below has the numbers.");
    let mut head: Vec<String> =
        ["Condition", "Estimator", "Trials", "Failed", "Unconverged"].map(Into::into).into();
    head.extend(comparison.scores.iter().map(title));
    let mut lines = String::new();
    let mut problems = comparison.warnings.clone();
    for condition in &comparison.conditions {
        for entry in &condition.rows {
            let mut cells = vec![condition.name.clone(), label(entry)];
            cells.extend([entry.trials, entry.failed, entry.unconverged].map(|count| count.to_string()));
            cells.extend(
                comparison.scores.iter().map(|score| cell(comparison, entry.scores.get(&score.name))),
            );
            lines +=
                &format!("<tr>{}</tr>\n", row("td", &cells[usize::from(comparison.conditions.len() == 1)..]));
            let messages =
                entry.warnings.iter().chain(entry.failures.first().map(|failure| &failure.message));
            for problem in messages.map(|message| format!("{}: {message}", entry.label)) {
                problems.extend((!problems.contains(&problem)).then_some(problem));
            }
        }
    }
    let meanings =
        comparison.scores.iter().map(|score| (&score.name, format!("{}; {}.", score.help, better(score))));
    let heads = comparison.conditions.iter().map(|condition| {
        let head = &condition.head;
        let channels = condition.channels;
        let sources = condition.sources;
        let name = if condition.name.is_empty() { "all" } else { &condition.name };
        (name, format!("{head}, {channels} channels, {sources} sources, seed {}", condition.seed))
    });
    let body = format!(
        include_str!("../../page/comparison.html"),
        title = element("h1", &comparison.scenario),
        summary = element("p", &comparison.summary),
        plots = plots,
        spread = spread_name(comparison),
        head = row("th", &head[usize::from(comparison.conditions.len() == 1)..]),
        lines = lines,
        problems = row("li", problems),
        meanings = facts(meanings),
        heads = facts(heads.chain([("esikit", comparison.esikit_version.clone())])),
    );
    Ok(document(&comparison.scenario, &body))
}

fn cell(comparison: &Comparison, summary: Option<&Summary>) -> String {
    let Some(summary) = summary else { return "–".into() };
    let [low, middle, high] = interval(comparison, summary).map(number);
    if comparison.spread == Spread::Sd {
        format!("{middle} ± {}", number(summary.sd))
    } else {
        format!("{middle} ({low} to {high})")
    }
}
