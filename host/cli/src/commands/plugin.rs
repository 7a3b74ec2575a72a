//! `esikit plugin new` and `esikit plugin check`.

use crate::scaffold;
use crate::scaffold::Language;
use crate::terminal::Terminal;
use esikit_model::settings::Parser;
use esikit_model::wording::printable;
use esikit_model::{Error, Job, Result, Settings, message};
use esikit_validate::Outcome;
use serde_json::json;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Subcommand)]
pub enum Arguments {
    /// Write a small, working plugin to start from
    New {
        /// A new folder, whose name becomes the estimator's
        folder: PathBuf,
        #[arg(long)]
        lang: Language,
    },
    /// Check that a plugin keeps to the ABI; exits with 1 if it does not
    Check {
        library: PathBuf,
        /// An option for each estimator that has it, such as a licence key; may be repeated
        #[arg(short = 'p', long = "option", value_name = "KEY=VALUE")]
        options: Vec<String>,
        /// The seconds that each check may take
        #[arg(long, value_name = "SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
        time_limit: u32,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    match arguments {
        Arguments::New { folder, lang } => {
            let name = scaffold::write(folder, *lang)?;
            terminal.print(&format!(
                "Wrote the estimator {name} to {}. There, `make` builds it and `make test` checks it.",
                folder.display()
            ))
        }
        Arguments::Check { library, options, time_limit, json } => {
            let mut settings = Settings::default();
            for text in options {
                for (key, value) in Parser::pairs("KEY=VALUE").parse(text.as_ref())?.0 {
                    settings.set_option(&key, &value);
                }
            }
            let outcomes = esikit_validate::check(
                &Job::new(1, terminal),
                library,
                &settings.options,
                Duration::from_secs((*time_limit).into()),
            )?;
            let failures = outcomes.iter().filter(|outcome| outcome.is_failure()).count();
            if *json {
                terminal.print_json(&json!({ "library": library.to_string_lossy(), "passed": failures == 0, "checks": outcomes }))?;
            } else {
                terminal.print(&format!("{}\n{}", library.display(), table(&outcomes)))?;
            }
            if failures > 0 {
                return Err(Error::Failed(message!(
                    BadPlugin,
                    about = library.display(),
                    ("it failed {failures} of {} checks", outcomes.len())
                )));
            }
            Ok(())
        }
    }
}

fn table(outcomes: &[Outcome]) -> String {
    let subject = |outcome: &Outcome| outcome.estimator.clone().unwrap_or("library".into());
    let width = outcomes.iter().map(|outcome| subject(outcome).len()).max().unwrap_or(0);
    let row = |outcome: &Outcome| {
        let status = format!("{:?}", outcome.status).to_lowercase();
        format!(
            "  {:width$}  {:16}  {status:7}  {}",
            subject(outcome),
            outcome.check,
            printable(&outcome.message)
        )
        .trim_end()
        .to_owned()
    };
    outcomes.iter().map(row).collect::<Vec<_>>().join("\n")
}
