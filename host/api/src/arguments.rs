//! What a user gave a job by name, in any language.

use esikit_model::settings::{Group, Kind, SettingSpec};
use esikit_model::wording::listed;
use esikit_model::{Head, Job, Mention, Result, Settings, message, option, refuse, setting};
use esikit_runtime::{Estimator, OptionKind};
use std::ffi::{OsStr, OsString};
use std::sync::Arc;

/// The settings of a job, group by group.
pub type Specs = &'static [&'static [SettingSpec]];

/// Named arguments in the order in which they were given. A job parses those that it has, and ignores the rest.
#[derive(Clone, Default)]
pub struct Arguments {
    texts: Vec<(String, OsString)>,
    heads: Vec<(String, Arc<Head>)>,
}

impl Arguments {
    /// `text` is as the command line takes it. Only a file's name may be other than UTF-8.
    pub fn push(&mut self, name: &str, text: impl Into<OsString>) {
        self.texts.push((name.into(), text.into()));
    }

    /// Gives a head in memory to a setting that otherwise names a head's file.
    pub fn push_head(&mut self, name: &str, head: Arc<Head>) {
        self.heads.push((name.into(), head));
    }

    pub(crate) fn heads(&self) -> &[(String, Arc<Head>)] {
        &self.heads
    }

    pub fn group<G: Group + Default>(&self) -> Result<G> {
        let mut group = G::default();
        for (name, text) in &self.texts {
            group.set(name, text)?;
        }
        Ok(group)
    }

    fn texts_of(&self, name: &str) -> impl Iterator<Item = &OsStr> {
        self.texts.iter().filter(move |(own, _)| own == name).map(|(_, text)| text.as_os_str())
    }

    /// Warns of each of `specs`, and each of `options`, that takes one value and was given several.
    pub(crate) fn warn_of_repeats<'a>(
        &self,
        job: &Job,
        specs: impl Iterator<Item = &'a SettingSpec>,
        estimator: &Estimator,
        options: &[(String, String)],
    ) {
        let warn = |name: Mention, mut texts: Vec<String>| {
            texts.dedup();
            if let [earlier @ .., last] = &texts[..]
                && !earlier.is_empty()
            {
                job.warn(message!(
                    UnusedSetting,
                    ("{name} takes one value, so {last:?} counts, and not {}", listed(earlier)),
                    "Give it once"
                ));
            }
        };
        for spec in specs.filter(|spec| !spec.repeats && spec.kind != Kind::List) {
            warn(
                setting(spec.name),
                self.texts_of(spec.name).map(|text| text.to_string_lossy().into()).collect(),
            );
        }
        // A key that the estimator lacks may be a secret's, mistyped.
        let may_be_shown =
            |key: &str| estimator.option(key).is_some_and(|option| option.kind != OptionKind::Secret);
        for (key, _) in options.iter().filter(|(key, _)| may_be_shown(key)) {
            warn(
                option(key),
                options.iter().filter(|(other, _)| other == key).map(|(_, text)| text.clone()).collect(),
            );
        }
    }

    /// The settings of a fit, with the estimator's `options`. A list that is given again adds up.
    pub(crate) fn settings(&self, options: &[(String, String)]) -> Result<Settings> {
        let mut settings = Settings::default();
        for spec in Settings::all() {
            let Some(mut texts) = self.texts_of(spec.name).map(OsStr::to_str).collect::<Option<Vec<_>>>()
            else {
                refuse!(BadSetting, about = setting(spec.name), "it is not UTF-8", "Convert it");
            };
            let joined = texts.join(",");
            if spec.kind == Kind::List && !texts.is_empty() {
                texts = vec![&joined];
            }
            texts.into_iter().try_for_each(|text| settings.set(spec.name, text))?;
        }
        for (key, text) in options {
            settings.set_option(key, text);
        }
        Ok(settings)
    }
}
