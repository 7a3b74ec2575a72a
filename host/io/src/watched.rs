//! Samples that stay in a file are good only while the file stays as it was.

use esikit_model::{Recording, Result, Samples, Stamp, lock};
use std::sync::{Arc, Mutex, PoisonError, RwLock, Weak};

/// Every recording of this process whose samples are still in a file.
static WATCHED: Mutex<Vec<Weak<Watched>>> = Mutex::new(Vec::new());

struct Watched {
    /// Or the error with which they were closed.
    samples: RwLock<Result<Arc<dyn Samples>>>,
    shape: [usize; 3],
    stamps: Vec<Stamp>,
}

impl Watched {
    fn check(&self) -> Result<()> {
        self.stamps.iter().try_for_each(Stamp::check)
    }
}

impl Samples for Watched {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let read = match &*self.samples.read().unwrap_or_else(PoisonError::into_inner) {
            Ok(samples) => samples.read(epoch, start, out),
            Err(error) => return Err(error.clone()),
        };
        // Afterwards, since a write could otherwise come between the check and the read.
        self.check().and(read)
    }
}

/// Admits what a reader filled in. The origin's stamps move to the samples, so the files close when those are dropped.
pub(crate) fn admit(mut recording: Recording) -> Result<Recording> {
    let stamps = std::mem::take(&mut recording.origin.stamps);
    if let Some(samples) = recording.samples.take_if(|_| !stamps.is_empty()) {
        let watched = Arc::new(Watched { shape: samples.shape(), samples: RwLock::new(Ok(samples)), stamps });
        let mut all = lock(&WATCHED);
        all.retain(|other| other.strong_count() > 0);
        all.push(Arc::downgrade(&watched));
        recording.samples = Some(watched);
    }
    esikit_core::admit(recording)
}

/// Closes the samples that were read from this file before it changed. HDF5 shares what it has cached of a file
/// among all who hold it open, so it would otherwise read the new bytes by the old layout.
pub(crate) fn close_stale(file: &Stamp) {
    let all = Vec::from_iter(lock(&WATCHED).iter().filter_map(Weak::upgrade));
    for watched in all {
        if watched.stamps.iter().any(|stamp| stamp.may_be_same_file(file))
            && let Err(error) = watched.check()
        {
            *watched.samples.write().unwrap_or_else(PoisonError::into_inner) = Err(error);
        }
    }
}
