//! Running one row after another, with the heads that they share kept in memory.

use super::outcome::{Outcome, Status};
use super::plan::{Run, resolved};
use crate::commands::solve::solve_to_file;
use crate::terminal::Terminal;
use esikit_core::Inputs;
use esikit_io::{read_head, read_record, read_recording};
use esikit_model::{Error, Head, Job, Level, Message, Monitor, Record, Result, catching, refuse};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

/// A head's file, and how it is read.
pub type HeadKey = (PathBuf, String);

pub fn head_key(path: &Path, run: &Run) -> HeadKey {
    (resolved(path), format!("{:?}", run.settings.reading))
}

pub struct Runner<'a> {
    terminal: &'a Terminal,
    force: bool,
    /// Those of the last row, even one that could not be read.
    heads: HashMap<HeadKey, Result<Arc<Head>>>,
}

/// Says which row a message or a stage belongs to.
struct RowMonitor<'a> {
    terminal: &'a Terminal,
    line: usize,
}

impl Monitor for RowMonitor<'_> {
    fn log(&self, level: Level, message: &Message) {
        self.terminal.log(level, &message.clone().about(format_args!("line {}", self.line)));
    }

    fn progress(&self, stage: &str, done: f64) -> bool {
        self.terminal.progress(&format!("line {}: {stage}", self.line), done)
    }
}

impl<'a> Runner<'a> {
    pub fn new(terminal: &'a Terminal, force: bool) -> Self {
        Self { terminal, force, heads: HashMap::new() }
    }

    /// Fills in a row's outcome. Fails only if the user interrupts.
    pub fn run(&mut self, outcome: &mut Outcome) -> Result<()> {
        let (run, started) = (outcome.run, Instant::now());
        let monitor = RowMonitor { terminal: self.terminal, line: run.line };
        let job = Job::new(run.settings.execution.threads, &monitor);
        match catching(|| self.solve_unless_current(&job, run)) {
            Ok((status, record)) => (outcome.status, outcome.warnings) = (status, record.warnings),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(error) => outcome.fail(error, self.terminal),
        }
        outcome.seconds = started.elapsed().as_secs_f64();
        Ok(())
    }

    fn solve_unless_current(&mut self, job: &Job, run: &Run) -> Result<(Status, Record)> {
        job.stage("loading")?;
        let inputs = self.read_inputs(job, run)?;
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
        Ok((Status::Done, solve_to_file(job, &run.estimator, &inputs, &run.settings, &run.output)?.record))
    }

    fn read_inputs(&mut self, job: &Job, run: &Run) -> Result<Inputs> {
        let needed =
            Vec::from_iter(run.further_heads.iter().chain([&run.head]).map(|path| head_key(path, run)));
        self.heads.retain(|key, _| needed.contains(key));
        let recording = |path: &PathBuf| read_recording(path, &run.settings.reading).map(Arc::new);
        let mut head = |path: &PathBuf| {
            let load = || {
                job.debug(format_args!("loading the head {}", path.display()));
                read_head(path, &run.settings.reading).map(Arc::new)
            };
            self.heads.entry(head_key(path, run)).or_insert_with(load).clone()
        };
        Ok(Inputs {
            recording: recording(&run.recording)?,
            noise: run.noise.as_ref().map(recording).transpose()?,
            head: head(&run.head)?,
            further_heads: run.further_heads.iter().map(head).collect::<Result<_>>()?,
        })
    }
}
