//! A child process that stays, since it holds an estimator's state or an applier.

use super::process::Process;
use esikit_model::{Job, Result};
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::Duration;

/// To end it would lose its state and its appliers, so a call that is cancelled gets this long to stop. The ABI asks
/// a plugin to look every second.
pub(super) const GRACE: Duration = Duration::from_secs(2);

/// Calls to it take turns.
#[derive(Default)]
pub(crate) struct Resident {
    /// None before the first fit, and after a fault.
    process: Mutex<Option<Process>>,
    /// The appliers that it may release. It is told with its next command, so that dropping one never waits.
    pub(super) unused: Mutex<Vec<ApplierId>>,
}

/// An applier's process, and its number there.
pub(super) type ApplierId = (u32, usize);

impl Resident {
    /// Waits until no other call has the process, or the job is cancelled.
    pub(super) fn turn(&self, job: &Job) -> Result<MutexGuard<'_, Option<Process>>> {
        loop {
            match self.process.try_lock() {
                Ok(process) => return Ok(process),
                Err(TryLockError::Poisoned(poisoned)) => return Ok(poisoned.into_inner()),
                Err(TryLockError::WouldBlock) => job.progress(0.0)?,
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
