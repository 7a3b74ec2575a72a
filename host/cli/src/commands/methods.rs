//! `esikit methods [NAME]`.

use crate::arguments::{FlagList, Flags, job_flags};
use crate::terminal::Terminal;
use esikit_model::{Job, Result};
use esikit_runtime::Estimator;

#[derive(clap::Args)]
pub struct Arguments {
    /// Show this estimator with its options
    name: Option<String>,
    #[command(flatten)]
    flags: Flags<Self>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl FlagList for Arguments {
    fn flags() -> Vec<clap::Arg> {
        job_flags(esikit_api::PLUGIN_SETTINGS)
    }
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let registry = esikit_api::registry(&Job::new(1, terminal), None, &arguments.flags.given)?;
    let all = registry.estimators();
    match (&arguments.name, arguments.json) {
        (Some(name), true) => terminal.print_json(&registry.find(name)?.describe()),
        (Some(name), false) => terminal.print(&page(registry.find(name)?)),
        (None, true) => terminal.print_json(&all.iter().map(|estimator| estimator.describe()).collect()),
        (None, false) => {
            let width = all.iter().map(|estimator| estimator.name.len()).max().unwrap_or(0);
            let rows: String = all
                .iter()
                .map(|estimator| format!("{:width$}  {}\n", estimator.name, estimator.summary))
                .collect();
            terminal.print(&format!("{rows}\n`esikit methods NAME` shows an estimator's options."))
        }
    }
}

fn page(estimator: &Estimator) -> String {
    let mut lines = vec![format!("{}: {}", estimator.name, estimator.summary), String::new()];
    lines.push(
        if estimator.options.is_empty() { "It has no options." } else { "Options, given as -p KEY=VALUE:" }
            .into(),
    );
    for option in &estimator.options {
        let default =
            option.default.as_ref().map_or("required".into(), |default| format!("default {default}"));
        lines.push(format!("  {} = {} [{default}]\n      {}", option.key, option.takes(), option.help));
    }
    lines.push(format!("\nFrom {}, by {}.", estimator.plugin, estimator.plugin.vendor));
    lines.extend(estimator.citation.iter().map(|citation| format!("Cite: {citation}")));
    lines.join("\n")
}
