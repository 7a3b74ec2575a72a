//! A loaded plugin and its estimators.

use crate::isolation::resident::Resident;
use crate::loaded::check_unchanged;
use crate::options::{OptionSpec, OptionValue};
use crate::states::States;
use crate::table::Table;
use esikit_model::wording::{printable, suggestion};
use esikit_model::{Origin, Result, Settings, limits, refuse, setting};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

pub struct Plugin {
    pub name: String,
    pub vendor: String,
    pub version: String,
    /// `None` for one that is linked in.
    pub path: Option<PathBuf>,
    pub(crate) hash: OnceLock<Option<String>>,
}

/// An estimator of a loaded plugin.
#[derive(Clone)]
pub struct Estimator {
    pub name: String,
    pub summary: String,
    pub citation: Option<String>,
    pub options: Vec<OptionSpec>,
    pub plugin: Arc<Plugin>,
    /// Whether its whitener whitens, or only reduces to full rank.
    pub whitened: bool,
    pub further_heads: bool,
    /// Whether it may return rows for only some sources.
    pub subset: bool,
    /// Whether its solution depends on the head and the noise alone.
    pub ignores_data: bool,
    /// Whether it can do without the whole lead field.
    pub takes_blocks: bool,
    /// Whether it is to be fitted to the single trials behind an average.
    pub wants_single_trials: bool,
    /// Whether a window of one sample will do.
    pub takes_one_sample: bool,
    pub(crate) table: Table,
    /// Whether it is offered only what ABI 1.0 had.
    pub(crate) has_first_host: bool,
    /// What it has open in this process, and the child process that it keeps open.
    pub(crate) states: Arc<States>,
    pub(crate) resident: Arc<Resident>,
}

impl Plugin {
    /// The BLAKE3 hash of its library; none if the file changed before it was first asked for.
    pub fn file_hash(&self) -> Option<String> {
        let hash = || {
            check_unchanged(self.path.as_ref()?).ok()?;
            Some(format!(
                "blake3:{}",
                blake3::Hasher::new()
                    .update_reader(std::fs::File::open(self.path.as_ref()?).ok()?)
                    .ok()?
                    .finalize()
            ))
        };
        self.hash.get_or_init(hash).clone()
    }
}

impl fmt::Display for Plugin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = self.path.as_ref().map_or("linked in".into(), |path| path.display().to_string());
        write!(f, "the plugin {} {} ({place})", printable(&self.name), printable(&self.version))
    }
}

impl Estimator {
    /// All that `esikit methods --json` says of it.
    pub fn describe(&self) -> serde_json::Value {
        let plugin = &self.plugin;
        let option = |option: &OptionSpec| {
            let mut described = serde_json::json!(option);
            described["takes"] = option.takes().into();
            described
        };
        serde_json::json!({
            "name": self.name,
            "summary": self.summary,
            "citation": self.citation,
            "options": self.options.iter().map(option).collect::<Vec<_>>(),
            "further_heads": self.further_heads,
            "plugin": {
                "name": plugin.name,
                "vendor": plugin.vendor,
                "version": plugin.version,
                "path": plugin.path.as_ref().map(|path| path.to_string_lossy()),
            },
        })
    }

    /// The value of each option, from `settings` or its default, for a head of `source_count` sources.
    pub fn values(&self, settings: &Settings, source_count: usize) -> Result<Vec<OptionValue>> {
        settings.options.iter().try_for_each(|(key, _)| self.check_has_option(key))?;
        let values = self.options.iter().map(|spec| spec.value(settings, source_count));
        values.collect::<Result<_>>().map_err(|error| error.about(&self.name))
    }

    /// Its library and the files that its options name, which no output may replace.
    pub fn origins(&self, settings: &Settings) -> Vec<Origin> {
        let values = self.options.iter().filter_map(|spec| spec.value(settings, limits::SOURCES).ok());
        let files = values.filter_map(|value| {
            if let OptionValue::File(path) = value { Some(Origin::file(Path::new(&path))) } else { None }
        });
        files.chain(self.plugin.path.as_deref().map(Origin::file)).collect()
    }

    pub fn option(&self, key: &str) -> Option<&OptionSpec> {
        self.options.iter().find(|option| option.key == key.trim())
    }

    /// As a host of ABI 1.0 would run it: for the validator. None if such a host refuses its options.
    pub fn in_first_host(&self) -> Option<Self> {
        let table = Table { lifecycle: None, ..self.table };
        let is_known = !self.options.iter().any(OptionSpec::opens);
        is_known.then(|| Self { table, takes_blocks: false, has_first_host: true, ..self.clone() })
    }

    /// The same, with nothing open: for the validator.
    pub fn afresh(&self) -> Self {
        Self { states: Arc::default(), resident: Arc::default(), ..self.clone() }
    }

    fn check_has_option(&self, key: &str) -> Result<()> {
        let keys = self.options.iter().map(|option| option.key.as_str());
        if keys.clone().any(|known| known == key) {
            return Ok(());
        }
        let settings = Settings::of_run().map(|setting| setting.name);
        if settings.clone().any(|name| name == key) {
            refuse!(
                BadSetting,
                ("{} has no option {key:?}; that is a setting of the run", self.name),
                ("Write {}", setting(key))
            );
        }
        let near = settings.filter(|name| strsim::levenshtein(name, key) == 1);
        let known: Vec<&str> = keys.chain(near.map(|name| -> &str { name })).collect();
        refuse!(BadSetting, ("{} has no option {key:?}", self.name), ("{}", suggestion(key, known)))
    }
}
