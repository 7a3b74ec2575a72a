//! A stream's own threads. The shared pool will not do for a push: it allocates, and a refit may be using it.

use esikit_model::{Error, Result, message};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering};
use std::sync::{Arc, Barrier};
use std::thread::{JoinHandle, Thread};

/// A thread that does its work each time it is woken, until it is dropped.
pub struct Sleeper {
    handle: Option<JoinHandle<()>>,
    thread: Thread,
    stop: Arc<AtomicBool>,
    process: u32,
}

impl Sleeper {
    /// `work` gets the flag that asks it to stop. It must allow for being woken without cause.
    pub fn start(name: &str, mut work: impl FnMut(&AtomicBool) + Send + 'static) -> Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let has_started = Arc::new(Barrier::new(2));
        let (stopped, started) = (stop.clone(), has_started.clone());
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

impl Drop for Sleeper {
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

type Task<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Default)]
struct Board {
    /// Points to a `Task`, which lives while any ticket is unfinished.
    task: AtomicPtr<()>,
    tickets: AtomicUsize,
    unfinished: AtomicUsize,
}

impl Board {
    fn work(&self) {
        let take = |left: usize| left.checked_sub(1);
        while let Ok(ticket) = self.tickets.fetch_update(Ordering::Acquire, Ordering::Relaxed, take) {
            // SAFETY: `Crew::share` set the task before the tickets, and keeps it until this one is finished.
            let task = unsafe { *self.task.load(Ordering::Relaxed).cast::<Task>() };
            task(ticket - 1);
            self.unfinished.fetch_sub(1, Ordering::Release);
        }
    }
}

/// Helpers of the pushing thread. That takes tasks too, so it never waits for one of them to wake.
pub struct Crew {
    board: Arc<Board>,
    helpers: Vec<Sleeper>,
}

impl Crew {
    pub fn new(threads: usize) -> Result<Self> {
        let board = Arc::new(Board::default());
        let start = |board: Arc<Board>| Sleeper::start("esikit-push", move |_| board.work());
        let helpers = (1..threads).map(|_| start(board.clone())).collect::<Result<_>>()?;
        Ok(Self { board, helpers })
    }

    /// Runs `task`, which must not panic, once for each index below `count`, from the last to the first.
    pub fn share(&mut self, count: usize, task: Task) {
        self.board.task.store((&raw const task).cast_mut().cast(), Ordering::Relaxed);
        self.board.unfinished.store(count, Ordering::Relaxed);
        self.board.tickets.store(count, Ordering::Release);
        self.helpers.iter().take(count.saturating_sub(1)).for_each(Sleeper::wake);
        self.board.work();
        let mut spins = 0u32;
        while self.board.unfinished.load(Ordering::Acquire) > 0 {
            // Yielding at once could hand a whole time slice to a refit.
            spins = spins.saturating_add(1);
            if spins < 10_000 { std::hint::spin_loop() } else { std::thread::yield_now() }
        }
    }
}
