//! A worker process, which may outlive the job that started it.

use esikit_os::process::{self, Channel};
use std::net::Shutdown;
use std::process::Child;
use std::time::{Duration, Instant};

/// How long a process that is ending is waited for.
const ENDING: Duration = Duration::from_secs(2);

/// Dropping it ends it, and all that it started.
pub(crate) struct Process {
    pub child: Child,
    pub channel: Channel,
    /// Whether it waits for a command, and so can be asked to close what it has open.
    pub is_idle: bool,
    /// After a fork, the copy of this must leave the process to its true parent.
    parent: u32,
    is_reaped: bool,
}

impl Process {
    pub fn new(child: Child, channel: Channel) -> Self {
        Self { child, channel, is_idle: false, parent: std::process::id(), is_reaped: false }
    }

    pub fn is_running(&mut self) -> bool {
        self.is_ours() && !self.is_reaped && !process::has_ended(&mut self.child)
    }

    fn is_ours(&self) -> bool {
        self.parent == std::process::id()
    }

    /// Waits a little for it to end by itself, and says how it did.
    pub fn await_end(&mut self) -> Option<String> {
        let started = Instant::now();
        while !process::has_ended(&mut self.child) {
            if started.elapsed() > ENDING {
                return None;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Some(self.reap())
    }

    fn reap(&mut self) -> String {
        self.is_reaped = true;
        process::end_worker(&mut self.child);
        self.child.wait().map_or("ended".into(), process::describe_exit)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if !self.is_ours() || self.is_reaped {
            return;
        }
        if self.is_idle && self.channel.shutdown(Shutdown::Write).is_ok() {
            self.await_end();
        }
        if !self.is_reaped {
            self.reap();
        }
    }
}
