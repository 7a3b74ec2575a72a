//! What became of each row, and the summary of them all.

use super::plan::Run;
use crate::terminal::Terminal;
use esikit_model::wording::printable;
use esikit_model::{Error, message};
use serde_json::json;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done,
    Current,
    Failed,
    /// Not run: the table was only checked, or the user interrupted.
    Waiting,
}

impl Status {
    const ALL: [Self; 4] = [Self::Done, Self::Current, Self::Failed, Self::Waiting];

    fn name(self) -> &'static str {
        ["done", "current", "failed", "waiting"][self as usize]
    }

    fn count(self, outcomes: &[Outcome]) -> usize {
        outcomes.iter().filter(|outcome| outcome.status == self).count()
    }
}

pub struct Outcome<'a> {
    pub run: &'a Run,
    pub status: Status,
    pub seconds: f64,
    pub warnings: Vec<String>,
    error: Option<String>,
}

impl<'a> Outcome<'a> {
    /// Before any work: waiting, or failed for a missing input, which the user hears of at once.
    pub fn checked(run: &'a Run, terminal: &Terminal) -> Self {
        let mut outcome =
            Self { run, status: Status::Waiting, seconds: 0.0, warnings: Vec::new(), error: None };
        if let Some(missing) = run.inputs().find(|input| input.try_exists().is_ok_and(|exists| !exists)) {
            let message = message!(
                Unreadable,
                about = missing.display(),
                "there is no such file",
                "Paths start from the table's folder"
            );
            outcome.fail(Error::Input(message), terminal);
        }
        outcome
    }

    pub fn fail(&mut self, error: Error, terminal: &Terminal) {
        (self.status, self.error) = (Status::Failed, Some(error.to_string()));
        terminal.error(&error.about(format_args!("line {}", self.run.line)));
    }

    fn cells(&self) -> [String; 7] {
        let remark = match (&self.error, &self.warnings[..]) {
            (Some(error), _) => error.clone(),
            (None, []) => String::new(),
            (None, [warning]) => format!("warning: {warning}"),
            (None, [first, others @ ..]) => format!("warning: {first} (and {} more)", others.len()),
        };
        let run = self.run;
        [
            run.line.to_string(),
            self.status.name().into(),
            format!("{:.2}", self.seconds),
            run.recording.display().to_string(),
            run.estimator.name.clone(),
            run.output.display().to_string(),
            remark,
        ]
        .map(|cell| printable(&cell))
    }
}

pub fn text(outcomes: &[Outcome]) -> String {
    let header = ["line", "status", "seconds", "recording", "estimator", "output", ""].map(String::from);
    let rows = Vec::from_iter([header].into_iter().chain(outcomes.iter().map(Outcome::cells)));
    let widths: [usize; 6] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; 7]| {
        let padded = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.chars().count())));
        format!("{}\n", (String::from_iter(padded) + &row[6]).trim_end())
    };
    let counts =
        Status::ALL.into_iter().filter(|status| *status != Status::Waiting || status.count(outcomes) > 0);
    let counts = Vec::from_iter(counts.map(|status| format!("{} {}", status.count(outcomes), status.name())));
    String::from_iter(rows.iter().map(line)) + &counts.join(", ")
}

pub fn json(outcomes: &[Outcome]) -> serde_json::Value {
    let row = |outcome: &Outcome| {
        json!({
            "line": outcome.run.line,
            "status": outcome.status.name(),
            "seconds": outcome.seconds,
            "recording": outcome.run.recording.to_string_lossy(),
            "head": outcome.run.head.to_string_lossy(),
            "estimator": outcome.run.estimator.name,
            "output": outcome.run.output.to_string_lossy(),
            "warnings": outcome.warnings,
            "error": outcome.error,
        })
    };
    let mut summary = json!({ "rows": Vec::from_iter(outcomes.iter().map(row)) });
    Status::ALL.into_iter().for_each(|status| summary[status.name()] = status.count(outcomes).into());
    summary
}
