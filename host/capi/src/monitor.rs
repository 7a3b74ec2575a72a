//! Messages, progress and cancellation.

use crate::status::spelling;
use crate::text::c_string;
use esikit_model::{Job, Level, Message, Monitor, Spelling};
use std::ffi::{c_char, c_void};

/// The levels of messages: something suspect, something assumed or chosen, and detail.
pub const ESI_WARNING: i32 = 1;
pub const ESI_NOTE: i32 = 2;
pub const ESI_DEBUG: i32 = 3;

/// Hears of one call, on the calling thread. Either function may be null, and neither may throw or longjmp.
/// Their text lives until they return. They must not call the library with the handles of that call.
#[repr(C)]
pub struct esi_monitor {
    pub log: Option<unsafe extern "C" fn(user: *mut c_void, level: i32, message: *const c_char)>,
    /// `done` is the share of `stage` that is done, from 0 to 1. Return 0 to go on, and anything else to cancel.
    pub progress: Option<unsafe extern "C" fn(user: *mut c_void, stage: *const c_char, done: f64) -> i32>,
    pub user: *mut c_void,
}

// SAFETY: a job calls its monitor only on the thread that made it.
unsafe impl Sync for esi_monitor {}

impl Monitor for esi_monitor {
    fn log(&self, level: Level, message: &Message) {
        let level = match level {
            Level::Warning => ESI_WARNING,
            Level::Note => ESI_NOTE,
            Level::Debug => ESI_DEBUG,
        };
        if let Some(log) = self.log {
            // SAFETY: the caller's own function and pointer, and text that outlives the call.
            unsafe { log(self.user, level, c_string(message.spelled(spelling())).as_ptr()) };
        }
    }

    fn spelling(&self) -> Spelling {
        spelling()
    }

    fn progress(&self, stage: &str, done: f64) -> bool {
        // SAFETY: the caller's own function and pointer, and text that outlives the call.
        self.progress
            .is_none_or(|progress| unsafe { progress(self.user, c_string(stage.into()).as_ptr(), done) } == 0)
    }
}

pub fn or_silent(monitor: Option<&esi_monitor>) -> &dyn Monitor {
    static SILENT: esi_monitor = esi_monitor { log: None, progress: None, user: std::ptr::null_mut() };
    monitor.unwrap_or(&SILENT)
}

pub fn job(threads: usize, monitor: Option<&esi_monitor>) -> Job<'_> {
    Job::new(threads, or_silent(monitor))
}
