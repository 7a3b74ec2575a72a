//! All that a run reads.

use esikit_model::{Head, Job, Origin, Recording, Result, Settings};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone)]
pub struct Inputs {
    pub head: Arc<Head>,
    pub recording: Arc<Recording>,
    /// A recording or a covariance of the noise.
    pub noise: Option<Arc<Recording>>,
    pub further_heads: Vec<Arc<Head>>,
}

impl Inputs {
    pub fn new(head: impl Into<Arc<Head>>, recording: impl Into<Arc<Recording>>) -> Self {
        Self { head: head.into(), recording: recording.into(), noise: None, further_heads: Vec::new() }
    }

    fn heads(&self) -> impl Iterator<Item = (String, &Head)> {
        let further = self
            .further_heads
            .iter()
            .enumerate()
            .map(|(index, head)| (format!("uncertainty_{index}"), &**head));
        std::iter::once(("head".into(), &*self.head)).chain(further)
    }

    pub(crate) fn recordings(&self) -> impl Iterator<Item = (String, &Recording)> {
        std::iter::once(("recording".into(), &*self.recording))
            .chain(self.noise.iter().map(|noise| ("noise".into(), &**noise)))
    }

    pub(crate) fn named_origins(&self) -> impl Iterator<Item = (String, &Origin)> {
        self.heads()
            .map(|(key, head)| (key, &head.origin))
            .chain(self.recordings().map(|(key, recording)| (key, &recording.origin)))
    }

    pub fn origins(&self) -> Vec<&Origin> {
        self.named_origins().map(|(_, origin)| origin).collect()
    }

    /// The hash of each input, as a result's record has them.
    pub fn hashes(&self, job: &Job) -> Result<BTreeMap<String, String>> {
        let heads = self.heads().map(|(key, head)| Ok((key, head.hash(job).to_owned())));
        heads.chain(self.recordings().map(|(key, recording)| Ok((key, recording.hash(job)?)))).collect()
    }

    /// The epochs, and the samples in each, that a result will have; `None` for a covariance. Reads no samples.
    pub fn processed_shape(&self, settings: &Settings) -> Result<Option<[usize; 2]>> {
        self.recording.check()?;
        esikit_signal::processed_shape(&self.recording, &settings.signal)
    }
}
