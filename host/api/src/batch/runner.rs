//! Running one row after another, with the heads that they share kept in memory.

use super::outcome::{Outcome, Status};
use super::plan::Run;
use crate::complete::completed;
use crate::inputs::HeadCache;
use crate::solve::solve_to_file;
use esikit_io::read_record;
use esikit_model::{
    Error, Job, Level, Message, Monitor, Record, Result, Spelling, catching, message, refuse,
};
use std::time::Instant;

pub struct Runner<'a> {
    monitor: &'a dyn Monitor,
    on_failure: &'a dyn Fn(&Error),
    force: bool,
    heads: HeadCache,
}

/// Says which row a message or a stage belongs to.
struct RowMonitor<'a> {
    monitor: &'a dyn Monitor,
    line: usize,
}

impl Monitor for RowMonitor<'_> {
    fn log(&self, level: Level, message: &Message) {
        self.monitor.log(level, &message.clone().about(format_args!("line {}", self.line)));
    }

    fn spelling(&self) -> Spelling {
        self.monitor.spelling()
    }

    fn progress(&self, stage: &str, done: f64) -> bool {
        self.monitor.progress(&format!("line {}: {stage}", self.line), done)
    }
}

impl<'a> Runner<'a> {
    pub fn new(monitor: &'a dyn Monitor, on_failure: &'a dyn Fn(&Error), force: bool) -> Self {
        Self { monitor, on_failure, force, heads: HeadCache::default() }
    }

    /// Fails a row whose input is missing, so that the user hears of it before any work.
    pub fn check(&self, outcome: &mut Outcome) {
        let missing = outcome.run.inputs().find(|input| input.try_exists().is_ok_and(|exists| !exists));
        if let Some(missing) = missing {
            let message = message!(
                Unreadable,
                about = missing.display(),
                "there is no such file",
                "Paths start from the table's folder"
            );
            self.fail(outcome, Error::Input(message));
        }
    }

    /// Fills in a row's outcome. Fails only if the user cancels.
    pub fn run(&mut self, outcome: &mut Outcome) -> Result<()> {
        let started = Instant::now();
        let monitor = RowMonitor { monitor: self.monitor, line: outcome.run.line };
        let job = Job::new(outcome.run.settings.execution.threads, &monitor);
        match catching(|| self.solve_unless_current(&job, &outcome.run)) {
            Ok((status, record)) => outcome.succeed(status, record),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(error) => self.fail(outcome, error),
        }
        outcome.seconds = started.elapsed().as_secs_f64();
        Ok(())
    }

    fn fail(&self, outcome: &mut Outcome, error: Error) {
        outcome.fail(&error, self.monitor.spelling());
        (self.on_failure)(&error.about(format_args!("line {}", outcome.run.line)));
    }

    fn solve_unless_current(&mut self, job: &Job, run: &Run) -> Result<(Status, Record)> {
        job.stage("loading")?;
        let inputs = run.files.read(job, &run.settings, &mut self.heads)?;
        let inputs = completed(job, &run.estimator, inputs, &run.settings)?;
        if !self.force
            && let Ok(record) = read_record(&run.output)
            && esikit_core::is_current(job, &record, &run.estimator, &inputs, &run.settings)?
        {
            return Ok((Status::Current, record));
        }
        if let Some(Err(error)) = run.output.parent().map(std::fs::create_dir_all) {
            refuse!(
                BadOutput,
                about = run.output.display(),
                "its folder cannot be made: {error}",
                "Name another"
            );
        }
        let estimate = solve_to_file(job, &run.estimator, &inputs, &run.settings, &run.output)?;
        Ok((Status::Done, estimate.record))
    }
}
