//! Drawing a result or a comparison: from its file, or as the last step of the job that makes it.

use crate::arguments::{Arguments, Specs};
use crate::result::report_result;
use esikit_model::settings::parse::count;
use esikit_model::settings::{Group, Parser};
use esikit_model::{Error, Estimate, Job, Monitor, Origin, Result, limits, refuse};
use esikit_report::Format;
use esikit_simulate::Comparison;
use std::io::Read;
use std::path::{Path, PathBuf, absolute};

esikit_model::settings! {
    pub struct ReportSettings {
        /// An interactive page (.html) or a figure (.png); may be repeated
        output: Vec<PathBuf> = Parser::paths("FILE").short('o').required(),
        /// How many threads to use [default: all]
        threads: usize = Parser::number("N", |text| count(text, 0, limits::THREADS)),
    }
}

pub const REPORT_SETTINGS: Specs = &[ReportSettings::SPECS];

esikit_model::settings! {
    /// For the jobs that make a result or a comparison.
    pub struct Reports {
        /// Also write an interactive page (.html) or a figure (.png); may be repeated
        report: Vec<PathBuf> = Parser::paths("FILE"),
    }
}

impl Reports {
    /// Refuses, before any work, a report that has no format or that `check_output` refuses.
    pub fn check(&self, check_output: impl Fn(&Path) -> Result<()>) -> Result<()> {
        self.report.iter().try_for_each(|path| Format::of(path).and_then(|_| check_output(path)))
    }

    /// As [`check`](Self::check), for reports that follow a `result` made from `inputs`.
    pub fn check_beside(&self, result: Option<&Path>, inputs: &[&Origin]) -> Result<()> {
        self.check(|path| {
            if result.is_some_and(|result| absolute(result).ok() == absolute(path).ok()) {
                refuse!(
                    BadOutput,
                    about = path.display(),
                    "the report would replace the result",
                    "Give it another name"
                );
            }
            esikit_io::check_output(path, inputs)
        })
    }

    pub fn write(&self, job: &Job, estimate: &Estimate) -> Result<()> {
        self.report.iter().try_for_each(|path| report_result(job, path, estimate, &[]))
    }

    pub fn write_comparison(&self, comparison: &Comparison) -> Result<()> {
        self.report.iter().try_for_each(|path| esikit_report::write_comparison(path, comparison))
    }
}

/// Draws a result's file, or a comparison's JSON.
pub fn report(monitor: &dyn Monitor, input: &Path, arguments: &Arguments) -> Result<()> {
    let settings: ReportSettings = arguments.group()?;
    let reports = Reports { report: settings.output };
    reports.check_beside(None, &[&Origin::file(input)])?;
    let written = if is_json(input) {
        reports.write_comparison(&read_comparison(input)?)
    } else {
        let job = Job::new(settings.threads, monitor);
        reports.write(&job, &esikit_io::read_result(input)?)
    };
    written
        .map_err(|error| if matches!(error, Error::Input(_)) { error.about(input.display()) } else { error })
}

/// A file that cannot be read is left to the reader of results, which says why.
fn is_json(path: &Path) -> bool {
    let mut start = Vec::new();
    path.is_file()
        && std::fs::File::open(path).and_then(|file| file.take(256).read_to_end(&mut start)).is_ok()
        && esikit_io::text::decode(&start).trim_start().starts_with('{')
}

fn read_comparison(path: &Path) -> Result<Comparison> {
    let text = esikit_io::text::read(path)?;
    let name = path.display();
    match serde_json::from_str::<Comparison>(&text) {
        Ok(comparison) if comparison.esikit_comparison <= 1 => Ok(comparison),
        Ok(_) => {
            refuse!(UnsupportedFormat, about = name, "a newer esikit wrote this comparison", "Update esikit")
        }
        Err(error) => {
            refuse!(
                MissingContent,
                about = name,
                "it is no comparison: {error}",
                "Give what `esikit compare --json` printed"
            )
        }
    }
}
