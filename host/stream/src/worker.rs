//! A stream's own threads, which sleep until they are woken.

use esikit_model::{Error, Result, message};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier};
use std::thread::{JoinHandle, Thread};

/// A thread that does its work each time it is woken, until it is dropped.
pub struct Worker {
    handle: Option<JoinHandle<()>>,
    thread: Thread,
    stop: Arc<AtomicBool>,
    process: u32,
}

impl Worker {
    /// `work` gets the flag that asks it to stop. It must allow for being woken without cause.
    pub fn start(name: &str, mut work: impl FnMut(&AtomicBool) + Send + 'static) -> Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let has_started = Arc::new(Barrier::new(2));
        let stopped = stop.clone();
        let started = has_started.clone();
        let run = move || {
            started.wait();
            while !stopped.load(Ordering::Acquire) {
                work(&stopped);
                std::thread::park();
            }
        };
        let handle = std::thread::Builder::new().name(name.into()).spawn(run);
        let handle =
            handle.map_err(|error| Error::Failed(message!(Internal, "cannot start a thread: {error}")))?;
        // A thread allocates as it starts, which must be over before the first push.
        has_started.wait();
        Ok(Self { thread: handle.thread().clone(), handle: Some(handle), stop, process: std::process::id() })
    }

    pub fn wake(&self) {
        self.thread.unpark();
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Release);
        self.wake();
        match self.handle.take() {
            Some(handle) if self.process == std::process::id() => drop(handle.join()),
            // After a fork the thread does not exist to be joined.
            handle => std::mem::forget(handle),
        }
    }
}

/// Lets every ordinary thread go before the calling one.
pub fn lower_priority() {
    // Only on Linux is the nice value each thread's own.
    #[cfg(target_os = "linux")]
    // SAFETY: takes no pointer.
    unsafe {
        libc::nice(10)
    };
}
