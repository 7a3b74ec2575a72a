//! The checks that a plugin must pass. Each runs in a child process, with a time limit.

mod abilities;
mod finding;
mod fits;
mod problems;
mod solutions;
mod symbols;

use esikit_model::{Error, Job, Result, catching, message, refuse};
use esikit_runtime::Library;
use esikit_runtime::isolation::{Fault, Parent, Wire, Worker};
use finding::Finding;
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

/// The role of a worker that runs one check.
pub const ROLE: &str = "check";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Passed,
    Warned,
    Failed,
    Crashed,
    Skipped,
}

/// How one check ended.
#[derive(Serialize)]
pub struct Outcome {
    pub check: &'static str,
    /// `None` for a check of the library as a whole.
    pub estimator: Option<String>,
    pub status: Status,
    pub message: String,
}

impl Outcome {
    pub fn is_failure(&self) -> bool {
        matches!(self.status, Status::Failed | Status::Crashed)
    }
}

/// What a worker is asked to check.
#[derive(Serialize, Deserialize)]
struct Request {
    library: OsString,
    check: String,
    estimator: Option<String>,
    options: Vec<(String, String)>,
}

#[derive(Serialize, Deserialize)]
struct Verdict {
    status: Status,
    message: String,
    /// The library's estimators, once they can be read.
    estimators: Vec<String>,
}

type LibraryCheck = fn(&Library) -> Result<()>;

/// Each needs those before it.
const LIBRARY_CHECKS: [(&str, LibraryCheck); 5] = [
    ("loading", |_| Ok(())),
    ("versions", Library::check_version),
    ("unknown-tables", unknown_tables),
    ("table-sizes", |library| library.tables().map(drop)),
    ("options", |library| library.estimators().map(drop)),
];

fn unknown_tables(library: &Library) -> Result<()> {
    if library.offers(c"esikit.no-such-table/1") {
        refuse!(
            BadPlugin,
            "its extension function returned a table for a name that it cannot know",
            "Return null"
        );
    }
    Ok(())
}

/// Runs every check on `library`. `options` are given to each estimator that has them.
pub fn check(
    job: &Job,
    library: &Path,
    options: &[(String, String)],
    time_limit: Duration,
) -> Result<Vec<Outcome>> {
    let library = library.canonicalize().map_err(|error| {
        Error::Input(message!(
            Unreadable,
            about = library.display(),
            "it cannot be opened: {error}",
            "Check the path"
        ))
    })?;
    let mut outcomes = Vec::<Outcome>::new();
    let mut estimators = Vec::new();
    let mut run = |check: &'static str,
                   estimator: Option<&String>,
                   skip: bool|
     -> Result<(bool, Vec<String>)> {
        job.stage(check)?;
        let request = Request {
            library: library.clone().into(),
            check: check.into(),
            estimator: estimator.cloned(),
            options: options.to_vec(),
        };
        let verdict = if skip {
            verdict(Status::Skipped, "an earlier check failed")
        } else {
            in_worker(job, &request, time_limit)?
        };
        let outcome =
            Outcome { check, estimator: request.estimator, status: verdict.status, message: verdict.message };
        let failed = skip || outcome.is_failure();
        outcomes.push(outcome);
        Ok((failed, verdict.estimators))
    };
    let mut failed = false;
    for (name, _) in LIBRARY_CHECKS {
        (failed, estimators) = run(name, None, failed)?;
    }
    run(symbols::NAME, None, false)?;
    for estimator in &estimators {
        // The others compare with a fit of the ordinary problem, which the first makes.
        let (failed, _) = run(fits::CHECKS[0].0, Some(estimator), false)?;
        fits::CHECKS[1..].iter().try_for_each(|(name, _)| run(name, Some(estimator), failed).map(drop))?;
    }
    Ok(outcomes)
}

fn verdict(status: Status, message: impl Into<String>) -> Verdict {
    Verdict { status, message: message.into(), estimators: Vec::new() }
}

fn in_worker(job: &Job, request: &Request, time_limit: Duration) -> Result<Verdict> {
    let mut worker = Worker::start(job, ROLE, time_limit)?;
    worker.send(request).and_then(|()| worker.receive()).or_else(|_| match worker.fault() {
        Fault::Ended(how) => Ok(verdict(Status::Crashed, format!("it {how}"))),
        Fault::Hung => Ok(verdict(
            Status::Failed,
            format!("it hangs, or needs more than --time-limit {}", time_limit.as_secs_f64()),
        )),
        Fault::Cancelled => Err(Error::Cancelled),
    })
}

/// In a worker: runs the one check that the parent asks for.
pub fn serve(parent: &Parent) -> std::io::Result<()> {
    let request: Request = parent.channel().receive()?;
    let mut estimators = Vec::new();
    let verdict = match catching(|| run_here(&request, &mut estimators)) {
        Ok(None) => verdict(Status::Passed, ""),
        Ok(Some(warning)) => verdict(Status::Warned, warning),
        Err(error) => verdict(Status::Failed, error.to_string()),
    };
    parent.channel().send(&Verdict { estimators, ..verdict })
}

fn run_here(request: &Request, names: &mut Vec<String>) -> Finding {
    if request.check == symbols::NAME {
        return symbols::check(request.library.as_ref());
    }
    let library = Library::open(request.library.as_ref())?;
    if let Some(position) = LIBRARY_CHECKS.iter().position(|(name, _)| *name == request.check) {
        LIBRARY_CHECKS[position].1(&library)?;
        if position + 1 == LIBRARY_CHECKS.len() {
            *names = library.estimators()?.iter().map(|estimator| estimator.name.clone()).collect();
        }
        return Ok(None);
    }
    let estimator = library
        .estimators()?
        .into_iter()
        .find(|estimator| Some(&estimator.name) == request.estimator.as_ref());
    match (estimator, fits::CHECKS.iter().find(|(name, _)| *name == request.check)) {
        (Some(estimator), Some((_, check))) => {
            check(&problems::Subject { estimator: &estimator, options: &request.options })
        }
        _ => refuse!(BadPlugin, "its estimators differ from one load to the next"),
    }
}
