//! `esikit simulate`: writes a scenario's recording with its head and its truth. Also the flags of `compare`.

use crate::arguments::ReadFlags;
use crate::terminal::Terminal;
use clap::Args;
use esikit_model::wording::suggestion;
use esikit_model::{Head, Job, Origin, Result, limits, refuse, setting};
use esikit_simulate::{BUILT_IN, Changes, Plan, Stage, Trial, built_in};
use std::path::{Path, PathBuf};

/// Names a scenario, and changes it.
#[derive(Args)]
pub struct ScenarioFlags {
    /// A TOML file, or the name of a built-in scenario
    #[arg(required_unless_present = "list")]
    scenario: Option<PathBuf>,
    /// List the built-in scenarios
    #[arg(long, conflicts_with = "scenario")]
    list: bool,
    /// Print the scenario's text, to copy and edit, and run nothing
    #[arg(long, visible_alias = "show", requires = "scenario")]
    print: bool,
    /// A head in place of the sphere
    #[arg(long, value_name = "HEAD")]
    head: Option<PathBuf>,
    /// The head that makes the data, if it differs from the inverse's
    #[arg(long, value_name = "HEAD")]
    true_head: Option<PathBuf>,
    /// The head of the deep background, such as the thalami
    #[arg(long, value_name = "HEAD")]
    background_head: Option<PathBuf>,
    /// Change one value, like noise.snr=5 or source.0.amplitude=2e-8; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Only this condition, by its name or its number from 0; may be repeated
    #[arg(long, value_name = "NAME")]
    condition: Vec<String>,
    /// The seed of all trials [default: the scenario's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    seed: Option<i64>,
    /// The threads to use, which change no result [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=limits::THREADS as i64))]
    threads: Option<u16>,
    #[command(flatten)]
    read: ReadFlags,
}

pub fn key_and_value<'a>(flag: &str, text: &'a str) -> Result<(&'a str, &'a str)> {
    match text.split_once('=') {
        Some(pair) => Ok(pair),
        None => refuse!(BadSetting, "{flag} {text:?} has no equals sign", "Write {flag} KEY=VALUE"),
    }
}

impl ScenarioFlags {
    pub fn job<'a>(&self, terminal: &'a Terminal) -> Job<'a> {
        Job::new(self.threads.unwrap_or(0).into(), terminal)
    }

    pub fn read_head(&self, path: &Path) -> Result<Head> {
        esikit_io::read_head(path, &self.read.options()?)
    }

    /// The scenario's file, if it is not a built-in one.
    fn file(&self) -> Option<&Path> {
        self.scenario.as_deref().filter(|path| path.is_file() || built_in(&path.to_string_lossy()).is_none())
    }

    /// A path on the command line starts from the working folder, and one in a scenario from the scenario's.
    pub fn path(&self, path: &Path) -> String {
        let elsewhere = self.file().and_then(Path::parent).is_some_and(|folder| folder != Path::new(""));
        std::path::absolute(path)
            .ok()
            .filter(|_| elsewhere)
            .as_deref()
            .unwrap_or(path)
            .to_string_lossy()
            .into()
    }

    /// The plan, with `changes` and these flags' own. None if there was only something to print.
    pub fn plan(&self, mut changes: Changes, terminal: &Terminal) -> Result<Option<Plan>> {
        let Some(path) = &self.scenario else { return list(terminal).map(|()| None) };
        let name = path.to_string_lossy();
        let text = match self.file() {
            Some(file) if !file.exists() => refuse!(
                BadSetting,
                "{name} is neither a file nor a built-in scenario",
                ("{}", suggestion(&name, BUILT_IN.iter().map(|(name, _)| name)))
            ),
            Some(file) => esikit_io::text::read(file)?,
            None => built_in(&name).unwrap_or_default().into(),
        };
        if self.print {
            return terminal.print(text.replace('\t', "    ").trim_end()).map(|()| None);
        }
        for text in &self.set {
            key_and_value("--set", text).map(|(key, value)| changes.set(key, value))?;
        }
        for (key, file) in [
            ("head.file", &self.head),
            ("truth.file", &self.true_head),
            ("background.file", &self.background_head),
        ] {
            file.iter().for_each(|file| changes.set_value(key, self.path(file)));
        }
        self.seed.iter().for_each(|&seed| changes.set_value("seed", seed));
        changes.conditions.clone_from(&self.condition);
        Plan::new(&name, &text, path.parent().unwrap_or(Path::new("")), &changes).map(Some)
    }

    /// Refuses an output that would replace the scenario or one of its heads.
    pub fn check_output(&self, plan: &Plan, output: &Path) -> Result<()> {
        let heads =
            plan.conditions.iter().flat_map(|condition| condition.scenario.files()).map(PathBuf::as_path);
        let origins: Vec<Origin> = self.file().into_iter().chain(heads).map(Origin::file).collect();
        esikit_io::check_output(output, &origins.iter().collect::<Vec<_>>())
    }
}

fn list(terminal: &Terminal) -> Result<()> {
    for (name, text) in BUILT_IN {
        terminal.print(&format!(
            "{name:18} {}",
            Plan::new(name, text, Path::new(""), &Changes::default())?.summary()
        ))?;
    }
    Ok(())
}

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    scenario: ScenarioFlags,
    /// The file for the recording, its head and its truth [default: SCENARIO.h5, unless that exists]
    #[arg(short, long, value_name = "OUT.h5")]
    output: Option<PathBuf>,
    /// Which of the trials that `compare` runs, from 0
    #[arg(long, value_name = "N", default_value_t = 0)]
    trial: u32,
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let flags = &arguments.scenario;
    let Some(plan) = flags.plan(Changes::default(), terminal)? else { return Ok(()) };
    let unasked = Path::new(Path::new(&plan.name).file_name().unwrap_or_default()).with_extension("h5");
    if arguments.output.is_none() && unasked.exists() {
        refuse!(BadOutput, ("{} exists", unasked.display()), "Name the output with -o");
    }
    let (output, job, condition) =
        (arguments.output.as_ref().unwrap_or(&unasked), flags.job(terminal), &plan.conditions[0]);
    flags.check_output(&plan, output)?;
    if plan.conditions.len() > 1 {
        let count = plan.conditions.len();
        job.note(format!(
            "this is '{}', the first of {count} conditions. Choose another with {} or {}",
            condition.name,
            setting("condition"),
            setting("set")
        ));
    }
    let about = |error: esikit_model::Error| error.about(plan.subject(condition));
    let stage = Stage::new(&job, &condition.scenario, &|path| flags.read_head(path)).map_err(about)?;
    let trial = Trial::new(&job, &condition.scenario, &stage, arguments.trial as usize).map_err(about)?;
    esikit_io::write_inputs(&job, output, Some(stage.head()), Some(&trial.recording), &trial.truth())?;
    let (channels, sources) = (stage.head().channels.len(), stage.head().source_count());
    terminal.print(&format!(
        "Wrote {}: a recording of {channels} channels, its head of {sources} sources, and the truth.",
        output.display()
    ))?;
    trial
        .positions()
        .into_iter()
        .try_for_each(|at| terminal.print(&format!("source at {}", super::demo::millimetres(at))))
}
