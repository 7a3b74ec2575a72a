//! A comparison as a table for a person, and as CSV.

use super::{Comparison, ConditionOutcome, Row, ScoreInfo, Summary};
use crate::Spread;
use esikit_model::wording::printable;
use std::fmt;

impl Comparison {
    /// A line for each condition, estimator and score, so that an estimator that always failed has its lines too.
    pub fn to_csv(&self) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let mut write = |cells: Vec<String>| writer.write_record(cells).expect("memory takes any record");
        write(
            "condition,estimator,method,score,unit,mean,sd,median,q1,q3,count,trials,failed"
                .split(',')
                .map(String::from)
                .collect(),
        );
        for (condition, row) in self
            .conditions
            .iter()
            .flat_map(|condition| condition.rows.iter().map(move |row| (condition, row)))
        {
            for score in &self.scores {
                let texts = [
                    &condition.name,
                    &row.label,
                    row.method.as_deref().unwrap_or_default(),
                    &score.name,
                    &score.unit,
                ];
                let summary = row.scores.get(&score.name);
                let numbers = summary
                    .map(|of| [of.mean, of.sd, of.median, of.q1, of.q3].map(|value| value.to_string()));
                let counts =
                    [summary.map_or(0, |of| of.count), row.trials, row.failed].map(|count| count.to_string());
                write(
                    texts.map(inert).into_iter().chain(numbers.unwrap_or_default()).chain(counts).collect(),
                );
            }
        }
        String::from_utf8(writer.into_inner().expect("memory takes any record")).expect("the cells are text")
    }

    fn cell(&self, score: &ScoreInfo, summary: Option<&Summary>) -> String {
        let Some(Summary { mean, sd, median, q1, q3, .. }) = summary else { return "-".into() };
        let digits = if matches!(score.unit.as_str(), "" | "spacings") { 2 } else { 1 };
        match self.spread {
            Spread::Sd => format!("{mean:.digits$} ({sd:.digits$})"),
            Spread::Quartiles => format!("{median:.digits$} [{q1:.digits$}, {q3:.digits$}]"),
        }
    }

    fn lines(&self, condition: &ConditionOutcome) -> Vec<Vec<String>> {
        let line = |first: String, cell: &dyn Fn(&ScoreInfo) -> String, last: String| {
            [first]
                .into_iter()
                .chain(self.scores.iter().map(cell))
                .chain([last])
                .map(|cell| printable(&cell))
                .collect()
        };
        let row = |row: &Row| {
            let label = format!("{}{}", row.label, if row.told_places { " *" } else { "" });
            line(
                label,
                &|score| self.cell(score, row.scores.get(&score.name)),
                format!("{}/{}", row.failed, row.trials),
            )
        };
        let names = line("estimator".into(), &|score| score.name.clone(), "failed".into());
        let units = line(String::new(), &|score| score.unit.clone(), String::new());
        [names, units].into_iter().chain(condition.rows.iter().map(row)).collect()
    }
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn inert(text: &str) -> String {
    let text = printable(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{}",
            printable(format!("{}: {}", self.scenario, self.summary).trim_end_matches([':', ' ']))
        )?;
        let tables: Vec<_> = self.conditions.iter().map(|condition| self.lines(condition)).collect();
        let width = |column: usize| {
            tables.iter().flatten().map(|line| line[column].chars().count()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..self.scores.len() + 2).map(width).collect();
        let mut last_setting = String::new();
        for (condition, lines) in self.conditions.iter().zip(&tables) {
            let ConditionOutcome { head, channels, sources, spacing_mm, seed, .. } = condition;
            let setting = format!(
                "On {}: {channels} channels, {sources} sources {spacing_mm:.1} mm apart. Seed {seed}.",
                printable(head)
            );
            if setting != last_setting {
                writeln!(f, "{}{setting}", if last_setting.is_empty() { "" } else { "\n" })?;
            }
            last_setting = setting;
            writeln!(f, "{}", format!("\n{}\n", printable(&condition.name)).trim_end_matches('\n'))?;
            for line in lines {
                let cells = line.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}"));
                writeln!(
                    f,
                    "{}",
                    format!("{:1$}{2}", line[0], widths[0], cells.collect::<String>()).trim_end()
                )?;
            }
            condition.rows.iter().try_for_each(|row| remarks(f, row))?;
        }
        let cells =
            if self.spread == Spread::Sd { "the mean (and sd)" } else { "the median [and quartiles]" };
        writeln!(f, "\nCells are {cells} over the trials that did not fail.")?;
        if self.conditions.iter().flat_map(|condition| &condition.rows).any(|row| row.told_places) {
            writeln!(f, "* was told the true places.")?;
        }
        Ok(())
    }
}

fn remarks(f: &mut fmt::Formatter<'_>, row: &Row) -> fmt::Result {
    let label = printable(&row.label);
    if let Some(first) = row.failures.first() {
        let failed = row.failed;
        let trials = row.trials;
        writeln!(
            f,
            "  {label} failed in {failed} of {trials} trials, first in trial {}: {}",
            first.trial,
            printable(&first.message)
        )?;
    }
    if row.unconverged > 0 {
        writeln!(f, "  {label} did not converge in {} of {} trials", row.unconverged, row.trials)?;
    }
    Ok(())
}
