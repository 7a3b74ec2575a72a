//! From what the user named to the heads and recordings of a fit.

use crate::head::template_for;
use esikit_core::Inputs;
use esikit_forward::template;
use esikit_io::{read_head, read_recording, read_recording_noting_head};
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

/// What the user gave as the head.
pub enum HeadChoice {
    File(PathBuf),
    Template,
    /// The head in the recording's own file, or else the template.
    NotGiven,
}

impl HeadChoice {
    /// `file` is what the name that was `typed` means as a path.
    pub fn named(typed: &Path, file: PathBuf) -> Self {
        if template::is_named(typed, &file) { Self::Template } else { Self::File(file) }
    }

    fn file(&self) -> Option<&PathBuf> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

/// The head that `name` stands for beside `recording`, which only the template needs.
pub fn head_for(
    job: &Job,
    name: &Path,
    recording: Option<&Recording>,
    settings: &Settings,
) -> Result<Arc<Head>> {
    match (HeadChoice::named(name, name.into()), recording) {
        (HeadChoice::File(path), _) => read_head(&path, &settings.reading).map(Arc::new),
        (_, Some(recording)) => template_for(job, recording, settings).map(Arc::new),
        (_, None) => refuse!(
            MissingContent,
            "the template is made for a recording's channels, and none are named",
            "Name the recording's channels, or make the head with template_head"
        ),
    }
}

/// The heads of the last fit, with what estimators keep in them.
#[derive(Default)]
pub struct HeadCache {
    /// Even one that could not be read.
    files: HashMap<HeadKey, Result<Arc<Head>>>,
    template: Option<Arc<Head>>,
}

impl HeadCache {
    /// Every fit gets its head here, unless the caller holds it already. `own_file` is the recording's, if that may
    /// hold a head.
    fn head_for(
        &mut self,
        job: &Job,
        choice: &HeadChoice,
        own_file: Option<&Path>,
        recording: &Recording,
        settings: &Settings,
    ) -> Result<Arc<Head>> {
        match choice {
            HeadChoice::File(path) => return self.read(job, path, &settings.reading),
            HeadChoice::Template => {}
            HeadChoice::NotGiven => {
                let not_given = format!("no {} was given", setting("head"));
                if let Some(path) = own_file {
                    return self.read(job, path, &settings.reading).map_err(|error| error.about(&not_given));
                }
                job.note(format!("{not_given}, so the head is the template, fsaverage"));
            }
        }
        let head = template_for(job, recording, settings)?;
        let is_same = |last: &Arc<Head>| {
            last.hash(job) == head.hash(job)
                && (&last.origin.notes, &last.origin.warnings) == (&head.origin.notes, &head.origin.warnings)
        };
        let last = self.template.take().filter(is_same);
        Ok(self.template.insert(last.unwrap_or_else(|| Arc::new(head))).clone())
    }

    fn read(&mut self, job: &Job, path: &Path, reading: &ReadingSettings) -> Result<Arc<Head>> {
        let load = || {
            job.debug(format_args!("loading the head {}", path.display()));
            read_head(path, reading).map(Arc::new)
        };
        self.files.entry(head_key(path, reading)).or_insert_with(load).clone()
    }
}

/// The files of one fit.
pub struct InputFiles {
    pub recording: PathBuf,
    pub further_runs: Vec<PathBuf>,
    pub head: HeadChoice,
    pub noise: Option<PathBuf>,
    pub further_heads: Vec<PathBuf>,
}

impl InputFiles {
    /// The file in which the head is looked for first, or "template".
    pub fn head_name(&self) -> &Path {
        match &self.head {
            HeadChoice::File(path) => path,
            HeadChoice::Template => Path::new("template"),
            HeadChoice::NotGiven => &self.recording,
        }
    }

    /// Fits with equal keys share their head.
    pub fn head_key(&self, settings: &Settings) -> HeadKey {
        head_key(self.head_name(), &settings.reading)
    }

    pub fn all(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.recording)
            .chain(&self.further_runs)
            .chain(self.head.file())
            .chain(&self.noise)
            .chain(&self.further_heads)
    }

    /// `cache` first lets go of the heads that these files do not name, so that only one fit's are held.
    pub fn read(&self, job: &Job, settings: &Settings, cache: &mut HeadCache) -> Result<Inputs> {
        let reading = &settings.reading;
        let heads = self.further_heads.iter().map(PathBuf::as_path).chain([self.head_name()]);
        let needed = Vec::from_iter(heads.map(|path| head_key(path, reading)));
        cache.files.retain(|key, _| needed.contains(key));

        let (recording, may_hold_head) = read_recording_noting_head(&self.recording, reading)?;
        let own_file = may_hold_head.then_some(self.recording.as_path());
        let noise = self.noise.as_ref().map(|path| read_recording(path, reading)).transpose()?;
        let head = cache.head_for(job, &self.head, own_file, &recording, settings)?;
        let mut inputs = Inputs { noise: noise.map(Arc::new), ..Inputs::new(head, recording) };
        for path in &self.further_runs {
            inputs.further_runs.push(Arc::new(read_recording(path, reading)?));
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
