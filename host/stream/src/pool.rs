//! The threads of a push. The shared pool will not do: it allocates, and a refit may be using it.

use crate::worker::Worker;
use esikit_model::{Result, lock};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

type Task<'a> = &'a (dyn Fn(usize) + Sync);

/// The indices of one `parallel_for`.
#[derive(Default)]
struct Queue {
    /// Points to a `Task`, which lives while any index is unfinished.
    task: AtomicPtr<()>,
    unclaimed: AtomicUsize,
    unfinished: AtomicUsize,
    /// What the task panicked with, for the calling thread to raise again.
    panics: Mutex<Vec<Box<dyn Any + Send>>>,
}

impl Queue {
    /// Runs the task until no index is left. It never unwinds, so every index that it claims is finished.
    fn drain(&self) {
        let claim = |left: usize| left.checked_sub(1);
        while let Ok(left) = self.unclaimed.fetch_update(Ordering::Acquire, Ordering::Relaxed, claim) {
            // SAFETY: `parallel_for` set the task before the indices, and neither returns nor unwinds until
            // this one is finished.
            let task = unsafe { *self.task.load(Ordering::Relaxed).cast::<Task>() };
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| task(left - 1))) {
                lock(&self.panics).push(panic);
            }
            self.unfinished.fetch_sub(1, Ordering::Release);
        }
    }
}

/// Helpers of the pushing thread. That takes indices too, so it never waits for one of them to wake.
pub struct ThreadPool {
    queue: Arc<Queue>,
    helpers: Vec<Worker>,
}

impl ThreadPool {
    /// `threads` counts the calling thread.
    pub fn new(threads: usize) -> Result<Self> {
        let queue = Arc::new(Queue::default());
        // On some systems a mutex allocates when it is first locked, which must not happen in a push.
        drop(lock(&queue.panics));
        let start = |queue: Arc<Queue>| Worker::start("esikit-push", move |_| queue.drain());
        let helpers = (1..threads).map(|_| start(queue.clone())).collect::<Result<_>>()?;
        Ok(Self { queue, helpers })
    }

    pub fn threads(&self) -> usize {
        self.helpers.len() + 1
    }

    /// Runs `task` once for each index below `count`, from the last to the first. A panic on any thread is raised
    /// on this one once all indices have ended. Without a panic it allocates nothing.
    pub fn parallel_for(&mut self, count: usize, task: Task) {
        self.queue.task.store((&raw const task).cast_mut().cast(), Ordering::Relaxed);
        self.queue.unfinished.store(count, Ordering::Relaxed);
        self.queue.unclaimed.store(count, Ordering::Release);
        for helper in self.helpers.iter().take(count.saturating_sub(1)) {
            helper.wake();
        }
        self.queue.drain();
        let mut spins = 0u32;
        while self.queue.unfinished.load(Ordering::Acquire) > 0 {
            // Yielding at once could hand a whole time slice to a refit.
            spins = spins.saturating_add(1);
            if spins < 10_000 { std::hint::spin_loop() } else { std::thread::yield_now() }
        }
        let panics = std::mem::take(&mut *lock(&self.queue.panics));
        if let Some(first) = panics.into_iter().next() {
            resume_unwind(first);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;
    use std::time::Duration;

    const THREADS: usize = 3;

    /// Each thread gets one index, since none passes the barrier alone. Those that do not panic end late.
    fn run(pool: &mut ThreadPool, caller_panics: bool, helpers_panic: bool) {
        let caller = std::thread::current().id();
        let barrier = Barrier::new(THREADS);
        let ended = AtomicUsize::new(0);
        let task = |_| {
            barrier.wait();
            let panics = if std::thread::current().id() == caller { caller_panics } else { helpers_panic };
            assert!(!panics, "on purpose");
            std::thread::sleep(Duration::from_millis(20));
            ended.fetch_add(1, Ordering::Relaxed);
        };
        let outcome = catch_unwind(AssertUnwindSafe(|| pool.parallel_for(THREADS, &task)));
        let panicked = usize::from(caller_panics) + (THREADS - 1) * usize::from(helpers_panic);
        assert_eq!(ended.load(Ordering::Relaxed), THREADS - panicked, "a task outlived what it borrows");
        let raised = outcome.err().map(|panic| *panic.downcast::<&str>().unwrap());
        assert_eq!(raised, (panicked > 0).then_some("on purpose"));
    }

    #[test]
    fn a_panic_on_any_thread_reaches_the_caller_after_all_have_ended_and_the_pool_goes_on() {
        let mut pool = ThreadPool::new(THREADS).unwrap();
        for (caller_panics, helpers_panic) in [(true, false), (false, true), (true, true)] {
            run(&mut pool, caller_panics, helpers_panic);
            run(&mut pool, false, false);
        }
    }
}
