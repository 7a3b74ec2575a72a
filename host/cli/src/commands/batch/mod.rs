//! `esikit batch`: `esikit solve` for each row of a table.

mod outcome;
mod plan;
mod runner;
mod table;

use crate::arguments::PluginFlags;
use crate::terminal::Terminal;
use esikit_model::{Error, Job, Result, Settings, message, refuse};
use outcome::{Outcome, Status};
use plan::Run;
use runner::Runner;
use std::collections::HashMap;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "The table's columns are recording, head, estimator and output, and any flag of \
                        `esikit solve` or option of an estimator. Paths start from the table's \
                        folder.\nExit status: 0 if no row failed, 1 if any did, 2 if the table was refused \
                        and nothing ran.")]
pub struct Arguments {
    /// A CSV or TSV file, with a row for each result
    table: PathBuf,
    /// Run only every Nth row, starting with the Kth; K is from 1 to N
    #[arg(long, value_name = "K/N", value_parser = shard, default_value = "1/1")]
    shard: (usize, usize),
    /// Check the table and that its inputs exist, and run nothing
    #[arg(long)]
    check: bool,
    /// Also solve the rows whose outputs are current
    #[arg(long)]
    force: bool,
    /// The threads of each row that names none [default: all]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// Run every row's plugin in a child process, so that a crash fails only that row
    #[arg(long)]
    isolate: bool,
    #[command(flatten)]
    plugins: PluginFlags,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

fn shard(text: &str) -> std::result::Result<(usize, usize), String> {
    match text.split_once('/').map(|(index, count)| (index.trim().parse(), count.trim().parse())) {
        Some((Ok(index), Ok(count))) if (1..=count).contains(&index) => Ok((index, count)),
        _ => Err("give K/N with K from 1 to N, like 2/8".into()),
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let mut defaults = Settings::default();
    arguments.threads.iter().try_for_each(|threads| defaults.set("threads", threads))?;
    let registry = arguments.plugins.registry(&Job::new(1, terminal))?;
    let (index, count) = arguments.shard;
    let mut runs =
        Vec::from_iter(plan::runs(&arguments.table, &registry)?.into_iter().skip(index - 1).step_by(count));
    for run in &mut runs {
        run.settings.execution.isolate |= arguments.isolate;
        if run.settings.execution.threads == 0 {
            run.settings.execution.threads = defaults.execution.threads;
        }
    }

    let mut outcomes = Vec::from_iter(runs.iter().map(|run| Outcome::checked(run, terminal)));
    let mut runner = Runner::new(terminal, arguments.force);
    let interrupted = !arguments.check
        && by_head(&runs)
            .into_iter()
            .any(|row| outcomes[row].status == Status::Waiting && runner.run(&mut outcomes[row]).is_err());
    match arguments.json {
        true => terminal.print_json(&outcome::json(&outcomes))?,
        false => terminal.print(&outcome::text(&outcomes))?,
    }
    let failed = outcomes.iter().filter(|outcome| outcome.status == Status::Failed).count();
    let message = format!("{}: {failed} of {} rows failed", arguments.table.display(), outcomes.len());
    match failed {
        _ if interrupted => Err(Error::Cancelled),
        0 => Ok(()),
        _ if arguments.check => refuse!(RowsFailed, "{message} the check"),
        _ => Err(Error::Failed(message!(
            RowsFailed,
            "{message}",
            "Mend them and run it again: the others are then skipped"
        ))),
    }
}

/// The order to run in. Rows of one head follow each other, so that each is loaded once and only one is held.
fn by_head(runs: &[Run]) -> Vec<usize> {
    let (mut first_rows, mut order) = (HashMap::new(), Vec::new());
    for (row, run) in runs.iter().enumerate() {
        order.push((*first_rows.entry(runner::head_key(&run.head, run)).or_insert(row), row));
    }
    order.sort_unstable();
    order.into_iter().map(|(_, row)| row).collect()
}
