//! All that a run reads.

use esikit_model::{Head, Job, Origin, Recording, Result, Settings, message};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone)]
pub struct Inputs {
    pub head: Arc<Head>,
    pub recording: Arc<Recording>,
    /// Runs of the same subject, which are pooled with it.
    pub further_runs: Vec<Arc<Recording>>,
    /// The runs of a second condition, if it has its own.
    pub versus: Vec<Arc<Recording>>,
    /// A recording or a covariance of the noise.
    pub noise: Option<Arc<Recording>>,
    pub further_heads: Vec<Arc<Head>>,
}

impl Inputs {
    pub fn new(head: impl Into<Arc<Head>>, recording: impl Into<Arc<Recording>>) -> Self {
        Self {
            head: head.into(),
            recording: recording.into(),
            further_runs: Vec::new(),
            versus: Vec::new(),
            noise: None,
            further_heads: Vec::new(),
        }
    }

    fn heads(&self) -> impl Iterator<Item = (String, &Head)> {
        let further = self
            .further_heads
            .iter()
            .enumerate()
            .map(|(index, head)| (format!("uncertainty_{index}"), &**head));
        std::iter::once(("head".into(), &*self.head)).chain(further)
    }

    /// All that are solved: the first condition's, and then the second's.
    pub(crate) fn runs(&self) -> Vec<&Recording> {
        [&self.recording]
            .into_iter()
            .chain(&self.further_runs)
            .chain(&self.versus)
            .map(|run| &**run)
            .collect()
    }

    pub(crate) fn recordings(&self) -> impl Iterator<Item = (String, &Recording)> {
        let key = |role: &str, index: usize| if index == 0 { role.into() } else { format!("{role}_{index}") };
        let own = (0..=self.further_runs.len()).map(move |index| key("recording", index));
        let versus = (0..self.versus.len()).map(move |index| key("versus", index));
        own.chain(versus).zip(self.runs()).chain(self.noise.iter().map(|noise| ("noise".into(), &**noise)))
    }

    /// A pattern of names in a shell or a script easily gives one file twice.
    pub(crate) fn check_distinct(&self, job: &Job) {
        let runs = &self.runs()[..=self.further_runs.len()];
        let files = Vec::from_iter(
            runs.iter().map(|run| run.origin.files.first().and_then(|file| file.canonicalize().ok())),
        );
        for (index, run) in runs.iter().enumerate() {
            if files[index].is_some() && files[..index].contains(&files[index]) {
                job.warn(message!(
                    Inconsistent,
                    about = run.origin,
                    "it is given twice, so it counts twice",
                    "Give each run once"
                ));
            }
        }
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

    /// At most the epochs, and the samples in each, that a result will have; `None` for a covariance.
    pub fn processed_shape(&self, settings: &Settings) -> Result<Option<[usize; 2]>> {
        let runs = &self.runs()[..=self.further_runs.len()];
        runs.iter().try_for_each(|run| run.check())?;
        esikit_signal::processed_shape(runs, &settings.signal, settings.reading.trigger_mask)
    }
}
