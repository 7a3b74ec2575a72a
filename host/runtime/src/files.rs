//! The files that options name.

use crate::estimator::Estimator;
use crate::options::OptionValue;
use esikit_model::{Error, Job, Result, lock, message, option, refuse};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::Mutex;

/// A model may take seconds to hash, so that is done once for each version of it.
static HASHES: Mutex<BTreeMap<String, ([u64; 3], String)>> = Mutex::new(BTreeMap::new());

/// A file that an estimator reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OptionFile {
    /// What a result's record calls it, such as "option_model".
    pub role: String,
    pub path: String,
    pub hash: String,
}

fn hash(job: &Job, path: &str) -> io::Result<Result<String>> {
    let status = std::fs::metadata(path)?;
    if !status.is_file() {
        return Err(io::Error::other("it is no ordinary file"));
    }
    let version = esikit_os::version_of(&status);
    if let Some((_, hash)) = lock(&HASHES).get(path).filter(|(known, _)| Some(*known) == version) {
        return Ok(Ok(hash.clone()));
    }

    let file = std::fs::File::open(path)?;
    let mut hasher = blake3::Hasher::new();
    while io::copy(&mut io::BufReader::with_capacity(1 << 18, (&file).take(1 << 26)), &mut hasher)? > 0 {
        if let Err(cancelled) = job.progress(0.0) {
            return Ok(Err(cancelled));
        }
    }
    let hash = format!("blake3:{}", hasher.finalize());
    if let Some(version) = version {
        lock(&HASHES).insert(path.into(), (version, hash.clone()));
    }
    Ok(Ok(hash))
}

impl Estimator {
    /// The files among the options' `values`. Refuses one that cannot be read.
    pub fn files(&self, job: &Job, values: &[OptionValue]) -> Result<Vec<OptionFile>> {
        let mut files = Vec::new();
        for (spec, value) in self.options.iter().zip(values) {
            let OptionValue::File(path) = value else { continue };
            let hash = hash(job, path).map_err(|error| {
                Error::Input(message!(
                    Unreadable,
                    about = path,
                    "it cannot be read: {error}",
                    ("Check {}", option(&spec.key))
                ))
            })??;
            files.push(OptionFile { role: format!("option_{}", spec.key), path: path.clone(), hash });
        }
        Ok(files)
    }

    /// Refuses a fit whose `files` are no longer as they were before it.
    pub fn check_files_unchanged(
        &self,
        job: &Job,
        values: &[OptionValue],
        files: &[OptionFile],
    ) -> Result<()> {
        match self.files(job, values)?.iter().zip(files).find(|(now, before)| now != before) {
            Some((file, _)) => refuse!(
                InputChanged,
                about = file.path,
                ("it changed while {} was at work", self.name),
                "Solve again once nothing writes to it"
            ),
            None => Ok(()),
        }
    }
}
