//! The estimators on offer, by name.

use super::isolation::probe;
use super::{Library, discovery};
use crate::Estimator;
use crate::loaded::check_unchanged;
use esikit_model::wording::suggestion;
use esikit_model::{Error, Job, Result, message, refuse};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Registry {
    /// One for each name, in the order of their names.
    estimators: Vec<Arc<Estimator>>,
    /// Those that lost their name to another; `plugin/estimator` still reaches them.
    shadowed: Vec<Arc<Estimator>>,
}

fn absolute(path: &Path) -> Result<PathBuf> {
    path.canonicalize().map_err(|error| {
        Error::Input(message!(
            Unreadable,
            about = path.display(),
            "it cannot be opened: {error}",
            "Check the path"
        ))
    })
}

fn read_library(job: &Job, path: &Path, remember: bool) -> Result<Vec<Arc<Estimator>>> {
    probe(job, path, remember)
        .and_then(|()| Library::open(path)?.estimators())
        .map_err(|error| error.about(path.display()))
}

impl Registry {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn estimators(&self) -> &[Arc<Estimator>] {
        &self.estimators
    }

    /// By its name, or by `plugin/name`.
    pub fn find(&self, name: &str) -> Result<&Arc<Estimator>> {
        let wanted = name.trim();
        let is_it = |estimator: &&Arc<Estimator>| match wanted.rsplit_once('/') {
            Some((plugin, own)) => {
                estimator.plugin.name == plugin && estimator.name.eq_ignore_ascii_case(own)
            }
            None => estimator.name.eq_ignore_ascii_case(wanted),
        };
        match self.estimators.iter().chain(&self.shadowed).find(is_it) {
            Some(estimator) => Ok(estimator),
            None => refuse!(
                BadSetting,
                "there is no estimator {name:?}",
                ("{}", suggestion(wanted, self.estimators.iter().map(|estimator| &estimator.name)))
            ),
        }
    }

    fn holds(&self, path: &Path) -> bool {
        self.estimators
            .iter()
            .chain(&self.shadowed)
            .any(|estimator| estimator.plugin.path.as_deref() == Some(path))
    }

    /// Loads a library that the user named. Its estimators win over any of their names.
    pub fn load(&mut self, job: &Job, path: &Path) -> Result<()> {
        let path = absolute(path)?;
        check_unchanged(&path)?;
        let mut estimators =
            Vec::from_iter(self.shadowed.extract_if(.., |other| other.plugin.path.as_ref() == Some(&path)));
        if estimators.is_empty() && !self.holds(&path) {
            estimators = read_library(job, &path, false)?;
        }
        estimators.into_iter().for_each(|estimator| self.add(job, estimator, true));
        Ok(())
    }

    /// Loads the libraries on the search path. A broken one is skipped with a warning.
    pub fn discover(&mut self, job: &Job) {
        for path in discovery::libraries() {
            match absolute(&path).and_then(|path| {
                if self.holds(&path) { Ok(Vec::new()) } else { read_library(job, &path, true) }
            }) {
                Ok(estimators) => {
                    estimators.into_iter().for_each(|estimator| self.add(job, estimator, false))
                }
                Err(error) => job.warn(message!(BadPlugin, ("skipped {}", error.quoted()))),
            }
        }
    }

    /// Adds a plugin that is linked in. A library of the same plugin wins over it, without a warning.
    ///
    /// # Safety
    /// `table` is a plugin's table that lives as long as the process.
    pub unsafe fn add_linked(&mut self, job: &Job, table: *const esikit_abi::esi_plugin) -> Result<()> {
        // SAFETY: by this function's contract.
        unsafe { Library::linked(table) }
            .estimators()?
            .into_iter()
            .for_each(|estimator| self.add(job, estimator, false));
        Ok(())
    }

    fn add(&mut self, job: &Job, mut estimator: Arc<Estimator>, wins: bool) {
        let place = match self.estimators.binary_search_by(|other| other.name.cmp(&estimator.name)) {
            Ok(place) => place,
            Err(place) => return self.estimators.insert(place, estimator),
        };
        if wins {
            std::mem::swap(&mut self.estimators[place], &mut estimator);
        }
        let winner = &self.estimators[place].plugin;
        let loser = &estimator.plugin;
        let has_a_library = |other: &Arc<Estimator>| {
            other.name == estimator.name
                && (&other.plugin.name, &other.plugin.vendor) == (&loser.name, &loser.vendor)
        };
        if loser.path.is_none() && self.estimators.iter().chain(&self.shadowed).any(has_a_library) {
            return;
        }
        let name = &estimator.name;
        let remedy = if winner.name == loser.name {
            "Remove one".into()
        } else {
            format!("Remove one, or ask for the other as {}/{name}", loser.name)
        };
        job.warn(message!(
            BadPlugin,
            "two plugins offer the estimator {name}: {winner} is used, and {loser} is not",
            "{remedy}"
        ));
        self.shadowed.push(estimator);
    }
}
