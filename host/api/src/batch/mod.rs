//! Solving each row of a table.

mod outcome;
mod plan;
mod runner;
mod table;
#[cfg(test)]
mod tests;

pub use outcome::BatchSummary;

use crate::arguments::{Arguments, Specs};
use crate::registry::{PluginSettings, registry};
use esikit_model::settings::parse::count;
use esikit_model::settings::{Group, Parser};
use esikit_model::{Error, Job, Monitor, Result, limits, refuse};
use esikit_runtime::Registry;
use outcome::{Outcome, Status};
use plan::Run;
use runner::Runner;
use std::collections::HashMap;
use std::path::Path;

esikit_model::settings! {
    pub struct BatchSettings {
        /// Run only every Nth row, starting with the Kth; K is from 1 to N [default: 1/1]
        shard: Option<Shard> = Parser::text("K/N", Shard::parse),
        /// Check the table and that its inputs exist, and run nothing
        check: bool = Parser::switch(),
        /// Also solve the rows whose outputs are current
        force: bool = Parser::switch(),
        /// The threads of each row that names none [default: all]
        threads: usize = Parser::number("N", |text| count(text, 0, limits::THREADS)),
        /// Run every row's plugin in a child process, so that a crash fails only that row
        isolate: bool = Parser::switch(),
    }
}

pub const BATCH_SETTINGS: Specs = &[BatchSettings::SPECS, PluginSettings::SPECS];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// From 1.
    number: usize,
    count: usize,
}

impl Shard {
    /// A pair of numbers in Python or MATLAB arrives with a comma between them.
    fn parse(text: &str) -> Result<Self> {
        if let Some((number, count)) = text.split_once(['/', ','])
            && let Ok(number) = number.trim().parse()
            && let Ok(count) = count.trim().parse()
            && (1..=count).contains(&number)
        {
            return Ok(Self { number, count });
        }
        refuse!(BadSetting, "{text:?} is no shard", "Give K/N with K from 1 to N, like 2/8")
    }
}

/// Fails only if the table is refused, and then nothing has run. `on_failure` hears of each row that fails, at
/// once. `known` is as for [`registry`].
pub fn batch(
    monitor: &dyn Monitor,
    known: Option<&Registry>,
    table: &Path,
    arguments: &Arguments,
    on_failure: &dyn Fn(&Error),
) -> Result<BatchSummary> {
    let settings: BatchSettings = arguments.group()?;
    let registry = registry(&Job::new(1, monitor), known, arguments)?;
    let runs = selected(plan::runs(table, &registry)?, &settings);
    let order = by_head(&runs);
    let mut runner = Runner::new(monitor, on_failure, settings.force);
    let mut outcomes = Vec::from_iter(runs.into_iter().map(Outcome::waiting));
    for outcome in &mut outcomes {
        runner.check(outcome);
    }
    let mut cancelled = false;
    for row in order {
        let is_due = !settings.check && outcomes[row].status == Status::Waiting;
        if is_due && runner.run(&mut outcomes[row]).is_err() {
            cancelled = true;
            break;
        }
    }
    Ok(BatchSummary { table: table.into(), outcomes, only_checked: settings.check, cancelled })
}

/// The shard's runs, with what the batch sets for all of them.
fn selected(runs: Vec<Run>, settings: &BatchSettings) -> Vec<Run> {
    let shard = settings.shard.unwrap_or(Shard { number: 1, count: 1 });
    let mut runs = Vec::from_iter(runs.into_iter().skip(shard.number - 1).step_by(shard.count));
    for run in &mut runs {
        let execution = &mut run.settings.execution;
        execution.isolate |= settings.isolate;
        if execution.threads == 0 {
            execution.threads = settings.threads;
        }
    }
    runs
}

/// The order to run in. Rows of one head follow each other, so that each is loaded once and only one is held.
fn by_head(runs: &[Run]) -> Vec<usize> {
    let mut first_rows = HashMap::new();
    let mut order = Vec::new();
    for (row, run) in runs.iter().enumerate() {
        let first_row = *first_rows.entry(run.files.head_key(&run.settings)).or_insert(row);
        order.push((first_row, row));
    }
    order.sort_unstable();
    order.into_iter().map(|(_, row)| row).collect()
}
