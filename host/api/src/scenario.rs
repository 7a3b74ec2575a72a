//! A scenario as the user names and changes it, for simulating and comparing.

use crate::arguments::Arguments;
use esikit_forward::template;
use esikit_model::settings::parse::{count, whole_number};
use esikit_model::settings::{Parser, ReadingSettings};
use esikit_model::wording::suggestion;
use esikit_model::{Head, HeadParts, Job, Monitor, Origin, Result, limits, refuse};
use esikit_simulate::{BUILT_IN, Changes, Plan, built_in};
use std::path::{Path, PathBuf};
use std::sync::Arc;

esikit_model::settings! {
    pub struct ScenarioSettings {
        /// A head's file, or template, in place of the sphere
        head: Option<PathBuf> = Parser::path("HEAD").of_head(),
        /// The head that makes the data, if it differs from the inverse's
        true_head: Option<PathBuf> = Parser::path("HEAD").of_head(),
        /// The head of the deep background, such as the thalami
        background_head: Option<PathBuf> = Parser::path("HEAD").of_head(),
        /// Change one value, like noise.snr=5 or source.0.amplitude=2e-8; may be repeated
        set: Vec<(String, String)> = Parser::pairs("KEY=VALUE"),
        /// Only this condition, by its name or its number from 0; may be repeated
        condition: Vec<String> = Parser::words("NAME"),
        /// The seed of all trials [default: the scenario's]
        seed: Option<u64> = Parser::number("N", |text| whole_number(text, 0, i64::MAX as u64)),
        /// The threads to use, which change no result [default: all]
        threads: usize = Parser::number("N", |text| count(text, 0, limits::THREADS)),
    }
}

/// The name and the summary of each built-in scenario.
pub fn built_in_scenarios() -> Result<Vec<(&'static str, String)>> {
    let summarised = |&(name, text): &(&'static str, &str)| {
        let plan = Plan::new(name, text, Path::new(""), &Changes::default())?;
        Ok((name, plan.summary().into()))
    };
    BUILT_IN.iter().map(summarised).collect()
}

/// A file wins over a built-in scenario of its name.
fn built_in_text(name: &Path) -> Option<&'static str> {
    built_in(&name.to_string_lossy()).filter(|_| !name.is_file())
}

/// The TOML of a file, or of a built-in scenario.
pub fn scenario_text(name: &Path) -> Result<String> {
    if let Some(text) = built_in_text(name) {
        return Ok(text.into());
    }
    if !name.exists() {
        let name = name.to_string_lossy();
        refuse!(
            BadSetting,
            "{name} is neither a file nor a built-in scenario",
            ("{}", suggestion(&name, BUILT_IN.iter().map(|(name, _)| name)))
        );
    }
    esikit_io::text::read(name)
}

/// A scenario names each head by a file. This name stands for the head in memory at `index`.
fn stand_in(index: usize) -> String {
    format!("<head {index} in memory>")
}

pub struct Scenario<'a> {
    name: &'a Path,
    settings: ScenarioSettings,
    reading: ReadingSettings,
    heads: &'a [(String, Arc<Head>)],
}

impl<'a> Scenario<'a> {
    pub fn new(name: &'a Path, arguments: &'a Arguments) -> Result<Self> {
        Ok(Self { name, settings: arguments.group()?, reading: arguments.group()?, heads: arguments.heads() })
    }

    pub fn job<'m>(&self, monitor: &'m dyn Monitor) -> Job<'m> {
        Job::new(self.settings.threads, monitor)
    }

    /// Every head that a scenario names is read here.
    pub fn read_head(&self, path: &Path) -> Result<Head> {
        for (index, (_, head)) in self.heads.iter().enumerate() {
            if path.ends_with(stand_in(index)) {
                return Head::new(HeadParts::clone(head));
            }
        }
        esikit_io::read_head(path, &self.reading)
    }

    fn folder(&self) -> &Path {
        self.name.parent().unwrap_or(Path::new(""))
    }

    /// What the scenario is to call the heads that the setting `name` gives: `files`, and then those in memory.
    pub fn head_names(&self, name: &str, files: &[PathBuf]) -> Vec<String> {
        let mut names = Vec::new();
        for file in files {
            // An argument's path starts from the working folder, and one in a scenario from the scenario's.
            let path = match std::path::absolute(file) {
                Ok(absolute) if self.folder() != Path::new("") && !template::is_named(file, file) => absolute,
                _ => file.clone(),
            };
            names.push(path.to_string_lossy().into());
        }
        for (index, (setting, _)) in self.heads.iter().enumerate() {
            if setting == name {
                names.push(stand_in(index));
            }
        }
        names
    }

    /// The plan, with `changes` and then those of the settings.
    pub fn plan(&self, mut changes: Changes) -> Result<Plan> {
        let text = scenario_text(self.name)?;
        let settings = &self.settings;
        for (key, value) in &settings.set {
            changes.set(key, value);
        }
        for (key, name, file) in [
            ("head.file", "head", &settings.head),
            ("truth.file", "true_head", &settings.true_head),
            ("background.file", "background_head", &settings.background_head),
        ] {
            if let Some(head) = self.head_names(name, file.as_slice()).pop() {
                changes.set_value(key, head);
            }
        }
        if let Some(seed) = settings.seed {
            changes.set_value("seed", seed as i64);
        }
        changes.conditions.clone_from(&settings.condition);
        Plan::new(&self.name.to_string_lossy(), &text, self.folder(), &changes)
    }

    /// Refuses an output that would replace the scenario or one of its heads.
    pub fn check_output(&self, plan: &Plan, output: &Path) -> Result<()> {
        let files = plan.conditions.iter().flat_map(|condition| condition.scenario.files());
        let mut origins = Vec::from_iter(files.map(|file| Origin::file(file)));
        origins.extend(self.heads.iter().map(|(_, head)| head.origin.clone()));
        if built_in_text(self.name).is_none() {
            origins.push(Origin::file(self.name));
        }
        esikit_io::check_output(output, &Vec::from_iter(&origins))
    }
}
