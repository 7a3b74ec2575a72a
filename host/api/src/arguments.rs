//! What a user gave a job by name, in any language.

use esikit_model::settings::{Group, SettingSpec};
use esikit_model::{Head, Result, Settings, refuse, setting};
use std::ffi::OsString;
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

    /// The settings of a fit, with the estimator's `options`.
    pub(crate) fn settings(&self, options: &[(String, String)]) -> Result<Settings> {
        let mut settings = Settings::default();
        for (name, text) in &self.texts {
            if Settings::all().any(|spec| spec.name == name) {
                let Some(text) = text.to_str() else {
                    refuse!(BadSetting, about = setting(name), "it is not UTF-8", "Convert it");
                };
                settings.set(name, text)?;
            }
        }
        for (key, text) in options {
            settings.set_option(key, text);
        }
        Ok(settings)
    }
}
