//! `esikit report`: draws a result or a comparison. Also the `--report` flag of the commands that make them.

use crate::terminal::Terminal;
use clap::Args;
use esikit_model::{Error, Estimate, Job, Origin, Result, refuse};
use esikit_report::Format;
use esikit_simulate::Comparison;
use std::io::Read;
use std::path::{Path, PathBuf, absolute};

#[derive(Args)]
pub struct Arguments {
    /// A result of `solve`, or the JSON of `compare`
    result: PathBuf,
    /// An interactive page (.html) or a figure (.png); may be repeated
    #[arg(short, long, value_name = "FILE", required = true)]
    output: Vec<PathBuf>,
    /// How many threads to use [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=esikit_model::limits::THREADS as i64))]
    threads: Option<u16>,
}

#[derive(Args)]
pub struct ReportFlag {
    /// Also write an interactive page (.html) or a figure (.png); may be repeated
    #[arg(long = "report", value_name = "FILE")]
    pub paths: Vec<PathBuf>,
}

impl ReportFlag {
    /// Refuses, before any work, a report that has no format or that `check_output` refuses.
    pub fn check(&self, check_output: impl Fn(&Path) -> Result<()>) -> Result<()> {
        self.paths.iter().try_for_each(|path| Format::of(path).and_then(|_| check_output(path)))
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
        self.paths.iter().try_for_each(|path| esikit_report::write(job, path, estimate))
    }

    pub fn write_comparison(&self, comparison: &Comparison) -> Result<()> {
        self.paths.iter().try_for_each(|path| esikit_report::write_comparison(path, comparison))
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let (input, reports) = (&arguments.result, ReportFlag { paths: arguments.output.clone() });
    reports.check_beside(None, &[&Origin::file(input)])?;
    let written = if is_json(input) {
        reports.write_comparison(&read_comparison(input)?)
    } else {
        let job = Job::new(arguments.threads.map_or(0, usize::from), terminal);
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
    let (text, name) = (esikit_io::text::read(path)?, path.display());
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
