//! What the pushing thread, the refitting thread and a stream's other callers share.

use crate::layout::Layout;
use crate::refit::Refitter;
use esikit_model::{Error, Job, Message, Monitor, Record, Result, catching, lock, refuse};
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

#[derive(Default)]
pub struct Counters {
    pub samples: AtomicU64,
    pub skipped: AtomicU64,
    /// The number of the kernel that the last push used.
    pub kernel: AtomicU64,
    pub refit_due: AtomicBool,
    pub failure_unreported: AtomicBool,
}

/// How the fits so far have gone.
#[derive(Clone, Default)]
pub struct FitHistory {
    pub fit: Record,
    pub channels: Vec<String>,
    pub refits: u64,
    pub failures: u64,
    /// Why the last refit failed, if it did.
    pub error: Option<Message>,
}

pub struct Shared {
    pub layout: Layout,
    pub bad: Vec<AtomicBool>,
    pub refitter: Option<Mutex<Refitter>>,
    pub history: Mutex<FitHistory>,
    pub counters: Counters,
}

impl Shared {
    /// Returns false if the stream has yet to see enough samples.
    pub fn refit(&self, job: &Job) -> Result<bool> {
        let Some(refitter) = &self.refitter else {
            refuse!(
                BadSetting,
                "this stream's kernel came from a result",
                "To refit, make the stream from a head"
            );
        };
        let mut refitter = lock(refitter);
        let marked = self.bad.iter().map(|bad| bad.load(Relaxed)).collect();
        let outcome = catching(|| refitter.refit(job, &self.layout, marked));
        let mut history = lock(&self.history);
        match &outcome {
            Ok(Some(fit)) => {
                history.fit = fit.record.clone();
                history.channels = fit.channels.clone();
                history.refits = refitter.count;
                history.error = None;
            }
            Ok(None) | Err(Error::Cancelled) => {}
            Err(error) => {
                history.failures += 1;
                history.error = Some(error.message());
            }
        }
        outcome
            .map(|fit| fit.is_some())
            .map_err(|error| error.about("the refit failed, and the last kernel stays"))
    }

    pub fn refit_while_due(&self, threads: usize, stop: &AtomicBool) {
        struct StopFlag<'a>(&'a AtomicBool);
        impl Monitor for StopFlag<'_> {
            fn progress(&self, _: &str, _: f64) -> bool {
                !self.0.load(Relaxed)
            }
        }
        while !stop.load(Relaxed) && self.counters.refit_due.swap(false, Acquire) {
            if self.refit(&Job::new(threads, &StopFlag(stop))).is_err() {
                self.counters.failure_unreported.store(true, Release);
            }
        }
    }
}
