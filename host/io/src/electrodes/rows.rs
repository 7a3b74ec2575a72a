//! The lines of a table, split at whatever separates its columns.

use crate::text;
use esikit_model::{Result, limits, refuse};

/// Digitisers add thousands of points of head shape.
const LINES: usize = 64 * limits::CHANNELS;
const COLUMNS: usize = 256;

pub(super) struct Row {
    /// From 1.
    pub line: usize,
    /// Trimmed. Only a separator other than spaces can leave one empty.
    pub cells: Vec<String>,
}

/// Without comments and empty lines.
pub(super) fn split(text: &str) -> Result<Vec<Row>> {
    let is_comment =
        |line: &str| ["#", "%", "//", "sep="].iter().any(|mark| line.trim_start().starts_with(mark));
    let lines = || {
        text.lines().zip(1..).filter(|(line, _)| !is_comment(line) && line.chars().any(char::is_alphanumeric))
    };
    let count = lines().count();
    limits::check_count("lines", count, LINES)?;
    let most_lines = |test: &dyn Fn(&str) -> bool| 4 * lines().filter(|(line, _)| test(line)).count() > count;
    // Three decimal commas look like separators, but leave several words that do not end in one.
    let at_commas = |line: &str| {
        line.matches(',').count() >= 2
            && line.split_whitespace().filter(|word| word.trim_matches(',').contains(',')).count() < 2
    };
    let separator =
        (['\t', ';', '|'].into_iter().find(|&mark| most_lines(&|line| line.matches(mark).count() >= 2)))
            .or(most_lines(&at_commas).then_some(','));
    let row = |(text, line): (&str, usize)| {
        let mut quoted = false;
        let at = |c: char| separator.map_or(c.is_whitespace(), |mark| c == mark);
        let cells = text.split(|c| {
            quoted ^= c == '"';
            !quoted && at(c)
        });
        let cells = cells.filter(|cell| separator.is_some() || !cell.is_empty()).take(COLUMNS);
        Row { line, cells: cells.map(|cell| cell.trim().trim_matches('"').trim().into()).collect() }
    };
    Ok(lines().map(row).collect())
}

impl Row {
    /// For files without a header, whose columns spaces may separate too.
    pub fn words(&self) -> Vec<&str> {
        self.cells.iter().flat_map(|cell| cell.split_whitespace()).take(COLUMNS).collect()
    }

    /// NaN where the file says that it is not known.
    pub fn number(&self, word: &str) -> Result<f64> {
        match text::number(word) {
            Some(value) => Ok(value),
            None if ["", "n/a", "na", "nan"].contains(&word.to_lowercase().as_str()) => Ok(f64::NAN),
            None => refuse!(
                BadElectrodes,
                ("line {} holds {word:?} where a coordinate belongs", self.line),
                "Write a number"
            ),
        }
    }

    pub fn point(&self, [x, y, z]: [&str; 3]) -> Result<[f64; 3]> {
        Ok([self.number(x)?, self.number(y)?, self.number(z)?])
    }
}
