//! A child process that stays, since it holds an estimator's state or an applier.

use super::process::Process;
use std::sync::Mutex;

/// Calls to it take turns.
#[derive(Default)]
pub(crate) struct Resident {
    /// None before the first fit, and after a fault.
    pub(super) process: Mutex<Option<Process>>,
    /// The appliers that it may release. It is told with its next command, so that dropping one never waits.
    pub(super) unused: Mutex<Vec<ApplierId>>,
}

/// An applier's process, and its number there.
pub(super) type ApplierId = (u32, usize);
