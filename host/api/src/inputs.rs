//! From what the user named to the heads and recordings of a fit.

use esikit_core::Inputs;
use esikit_io::{read_head, read_recording};
use esikit_model::settings::ReadingSettings;
use esikit_model::{Head, Job, Recording, Result, Settings, refuse, setting};
use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

/// A head's file, and how it is read.
pub type HeadKey = (PathBuf, String);

fn head_key(path: &Path, reading: &ReadingSettings) -> HeadKey {
    (resolved(path), format!("{reading:?}"))
}

/// The heads that have been read, even one that could not be.
#[derive(Default)]
pub struct HeadCache(HashMap<HeadKey, Result<Arc<Head>>>);

impl HeadCache {
    /// The head to solve `recording` on: the one that was `given`, else the one in the recording's own file. Every
    /// fit from files gets its head here.
    fn head_for(
        &mut self,
        job: &Job,
        given: Option<&Path>,
        recording: &Recording,
        settings: &Settings,
    ) -> Result<Arc<Head>> {
        if let Some(path) = given {
            return self.read(job, path, &settings.reading);
        }
        let Some(own_file) = recording.origin.files.first() else {
            refuse!(MissingSetting, about = recording.origin, "it has no head", ("Give {}", setting("head")));
        };
        self.read(job, own_file, &settings.reading)
            .map_err(|error| error.about(format_args!("no {} was given", setting("head"))))
    }

    fn read(&mut self, job: &Job, path: &Path, reading: &ReadingSettings) -> Result<Arc<Head>> {
        let load = || {
            job.debug(format_args!("loading the head {}", path.display()));
            read_head(path, reading).map(Arc::new)
        };
        self.0.entry(head_key(path, reading)).or_insert_with(load).clone()
    }
}

/// The files of one fit.
pub struct InputFiles {
    pub recording: PathBuf,
    pub head: Option<PathBuf>,
    pub noise: Option<PathBuf>,
    pub further_heads: Vec<PathBuf>,
}

impl InputFiles {
    /// The file in which the head is looked for.
    pub fn head_file(&self) -> &PathBuf {
        self.head.as_ref().unwrap_or(&self.recording)
    }

    /// Fits with equal keys share their head.
    pub fn head_key(&self, settings: &Settings) -> HeadKey {
        head_key(self.head_file(), &settings.reading)
    }

    pub fn all(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.recording).chain(&self.head).chain(&self.noise).chain(&self.further_heads)
    }

    /// `cache` first lets go of the heads that these files do not name, so that only one fit's are held.
    pub fn read(&self, job: &Job, settings: &Settings, cache: &mut HeadCache) -> Result<Inputs> {
        let reading = &settings.reading;
        let heads = self.further_heads.iter().chain([self.head_file()]);
        let needed = Vec::from_iter(heads.map(|path| head_key(path, reading)));
        cache.0.retain(|key, _| needed.contains(key));

        let recording = read_recording(&self.recording, reading)?;
        let head = cache.head_for(job, self.head.as_deref(), &recording, settings)?;
        let mut inputs = Inputs::new(head, recording);
        if let Some(path) = &self.noise {
            inputs.noise = Some(Arc::new(read_recording(path, reading)?));
        }
        for path in &self.further_heads {
            inputs.further_heads.push(cache.read(job, path, reading)?);
        }
        Ok(inputs)
    }
}

/// One name for a file, however it is reached and whether or not it exists yet.
pub fn resolved(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for component in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        match component {
            Component::ParentDir => {
                resolved.pop();
            }
            _ => resolved.push(component),
        }
        if resolved.is_symlink() {
            resolved = resolved.canonicalize().unwrap_or(resolved);
        }
    }
    resolved
}
