//! What became of each row, and the summary of them all.

use super::plan::Run;
use esikit_model::wording::printable;
use esikit_model::{Code, Error, Record, Result, Spelling, message, refuse};
use serde_json::json;
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

pub struct Outcome {
    pub run: Run,
    pub status: Status,
    pub seconds: f64,
    warnings: Vec<String>,
    warning_codes: Vec<String>,
    error: Option<String>,
    error_code: Option<Code>,
}

impl Outcome {
    pub fn waiting(run: Run) -> Self {
        Self {
            run,
            status: Status::Waiting,
            seconds: 0.0,
            warnings: Vec::new(),
            warning_codes: Vec::new(),
            error: None,
            error_code: None,
        }
    }

    pub fn succeed(&mut self, status: Status, record: Record) {
        self.status = status;
        self.warnings = record.warnings;
        self.warning_codes = record.warning_codes;
        // A result from before there were codes has none.
        self.warning_codes.resize(self.warnings.len(), String::new());
    }

    pub fn fail(&mut self, error: &Error, spelling: Spelling) {
        self.status = Status::Failed;
        self.error = Some(error.spelled(spelling));
        self.error_code = Some(error.code());
    }

    fn json(&self) -> serde_json::Value {
        json!({
            "line": self.run.line,
            "status": self.status.name(),
            "seconds": self.seconds,
            "recording": self.run.files.recording.to_string_lossy(),
            "head": self.run.files.head_name().to_string_lossy(),
            "estimator": self.run.estimator.name,
            "output": self.run.output.to_string_lossy(),
            "warnings": self.warnings,
            "warning_codes": self.warning_codes,
            "error": self.error,
            "error_code": self.error_code,
        })
    }

    fn cells(&self) -> [String; 7] {
        let remark = match (&self.error, &self.warnings[..]) {
            (Some(error), _) => error.clone(),
            (None, []) => String::new(),
            (None, [warning]) => format!("warning: {warning}"),
            (None, [first, others @ ..]) => format!("warning: {first} (and {} more)", others.len()),
        };
        let run = &self.run;
        [
            run.line.to_string(),
            self.status.name().into(),
            format!("{:.2}", self.seconds),
            run.files.recording.display().to_string(),
            run.estimator.name.clone(),
            run.output.display().to_string(),
            remark,
        ]
        .map(|cell| printable(&cell))
    }
}

pub struct BatchSummary {
    pub(super) table: PathBuf,
    pub(super) outcomes: Vec<Outcome>,
    pub(super) only_checked: bool,
    /// The user stopped it, and the rows that had not run are waiting.
    pub cancelled: bool,
}

impl BatchSummary {
    /// A table of the rows, and their counts.
    pub fn text(&self) -> String {
        let outcomes = &self.outcomes;
        let header = ["line", "status", "seconds", "recording", "estimator", "output", ""].map(String::from);
        let rows = Vec::from_iter([header].into_iter().chain(outcomes.iter().map(Outcome::cells)));
        let widths: [usize; 6] = std::array::from_fn(|column| {
            rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
        });
        let line = |row: &[String; 7]| {
            let padded = row
                .iter()
                .zip(widths)
                .map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.chars().count())));
            format!("{}\n", (String::from_iter(padded) + &row[6]).trim_end())
        };
        let counts =
            Status::ALL.into_iter().filter(|status| *status != Status::Waiting || status.count(outcomes) > 0);
        let counts =
            Vec::from_iter(counts.map(|status| format!("{} {}", status.count(outcomes), status.name())));
        String::from_iter(rows.iter().map(line)) + &counts.join(", ")
    }

    /// The "rows", and the count of each status under its name.
    pub fn json(&self) -> serde_json::Value {
        let mut summary = json!({ "rows": Vec::from_iter(self.outcomes.iter().map(Outcome::json)) });
        for status in Status::ALL {
            summary[status.name()] = status.count(&self.outcomes).into();
        }
        summary
    }

    /// An error if the batch was cancelled, or any row failed.
    pub fn verdict(&self) -> Result<()> {
        let failed = Status::Failed.count(&self.outcomes);
        let cause = format!("{}: {failed} of {} rows failed", self.table.display(), self.outcomes.len());
        if self.cancelled {
            Err(Error::Cancelled)
        } else if failed == 0 {
            Ok(())
        } else if self.only_checked {
            refuse!(RowsFailed, "{cause} the check")
        } else {
            Err(Error::Failed(message!(
                RowsFailed,
                "{cause}",
                "Mend them and run it again: the others are then skipped"
            )))
        }
    }
}
