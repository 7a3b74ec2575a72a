//! One private rayon pool, which helps the calling thread.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

struct Pool {
    threads: ThreadPool,
    process: u32,
}

/// Not a mutex, which a fork could copy while another thread holds it. A pool that is replaced is never
/// freed: other callers may be using it, and after a fork its threads do not exist to be joined.
static POOL: AtomicPtr<Pool> = AtomicPtr::new(std::ptr::null_mut());

thread_local! {
    static IN_TASK: Cell<bool> = const { Cell::new(false) };
}

/// The threads that the machine offers this process.
pub fn available_threads() -> usize {
    static COUNT: OnceLock<usize> = OnceLock::new();
    *COUNT.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

pub(crate) fn in_task() -> bool {
    IN_TASK.get()
}

/// A pool of this process with at least `helpers` threads, or `None` if the system gives no threads.
fn pool(helpers: usize) -> Option<&'static ThreadPool> {
    loop {
        let current = POOL.load(Ordering::Acquire);
        let mut size = helpers;
        // SAFETY: the pointer is null or a leaked box, which is never freed once published.
        if let Some(pool) = unsafe { current.as_ref() }.filter(|pool| pool.process == std::process::id()) {
            if pool.threads.current_num_threads() >= helpers {
                return Some(&pool.threads);
            }
            // Doubling bounds the threads left behind in replaced pools.
            size = size.max(2 * pool.threads.current_num_threads());
        }
        let threads =
            ThreadPoolBuilder::new().num_threads(size).thread_name(|index| format!("esikit-{index}"));
        let new =
            Box::into_raw(Box::new(Pool { threads: threads.build().ok()?, process: std::process::id() }));
        if POOL.compare_exchange(current, new, Ordering::AcqRel, Ordering::Acquire).is_err() {
            // SAFETY: the box was made just above and was never published.
            drop(unsafe { Box::from_raw(new) });
        }
    }
}

/// The caller takes tasks too, so that its callbacks can run on its own thread while the work goes on.
pub(crate) fn parallel_for(threads: usize, count: usize, task: &(dyn Fn(usize) + Sync)) {
    struct Leave(bool);
    impl Drop for Leave {
        fn drop(&mut self) {
            IN_TASK.set(self.0);
        }
    }
    let next = AtomicUsize::new(0);
    let work = || {
        let _leave = Leave(IN_TASK.replace(true));
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        indices.take_while(|&index| index < count).for_each(task);
    };
    let helpers = if in_task() { 0 } else { threads.min(count).saturating_sub(1) };
    match (helpers > 0).then(|| pool(threads - 1)).flatten() {
        Some(pool) => with_helpers(pool, helpers, &work),
        None => work(),
    }
}

/// Work that helpers may join until it is withdrawn, and the first panic in one of them.
#[derive(Default)]
struct Offer {
    work: RwLock<Option<&'static (dyn Fn() + Sync)>>,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

/// Waits only for the helpers that have begun. The pool's threads may all be busy for other callers, and even be waiting
/// for a lock that this caller holds.
fn with_helpers(pool: &ThreadPool, helpers: usize, work: &(dyn Fn() + Sync)) {
    let offer = Arc::new(Offer::default());
    // SAFETY: a helper uses `work` only under a read lock, and it is withdrawn under the write lock before this function
    // returns or unwinds.
    let lent = unsafe { std::mem::transmute::<&(dyn Fn() + Sync), &'static (dyn Fn() + Sync)>(work) };
    *offer.work.write().unwrap_or_else(PoisonError::into_inner) = Some(lent);
    let own = catch_unwind(AssertUnwindSafe(|| {
        for offer in std::iter::repeat_n(offer.clone(), helpers) {
            pool.spawn(move || {
                let work = offer.work.read().unwrap_or_else(PoisonError::into_inner);
                if let Some(Err(panic)) = work.map(|work| catch_unwind(AssertUnwindSafe(work))) {
                    offer.panic.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(panic);
                }
            });
        }
        work();
    }));
    *offer.work.write().unwrap_or_else(PoisonError::into_inner) = None;
    let helpers_panic = offer.panic.lock().unwrap_or_else(PoisonError::into_inner).take();
    if let Some(panic) = own.err().or(helpers_panic) {
        resume_unwind(panic);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;

    #[test]
    fn a_caller_does_not_wait_for_a_pool_that_waits_for_it() {
        const THREADS: usize = 64;
        let (held, all_busy) = (Mutex::new(()), Barrier::new(THREADS + 1));
        std::thread::scope(|scope| {
            let guard = held.lock().unwrap();
            scope.spawn(|| {
                parallel_for(THREADS, THREADS, &|_| {
                    all_busy.wait();
                    drop(held.lock());
                })
            });
            all_busy.wait();
            let count = AtomicUsize::new(0);
            parallel_for(2, 10, &|_| _ = count.fetch_add(1, Ordering::Relaxed));
            assert_eq!(count.into_inner(), 10);
            drop(guard);
        });
    }
}
