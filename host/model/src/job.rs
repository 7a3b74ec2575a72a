//! One piece of work: its threads, messages, progress and cancellation.

use crate::{Code, Message, Origin, Result, Spelling};
use esikit_compute::Engine;
use esikit_numerics::{self as numerics, Backend, Compute, Eigen, Matrix, Product, Svd, View, ViewMut};
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;
use std::time::{Duration, Instant};

/// The least time between two calls of `Monitor::progress` within a stage.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Level {
    /// Something suspect.
    Warning,
    /// Something that was assumed or chosen.
    Note,
    Debug,
}

/// Hears of a job's messages and progress, always on the thread that made the job.
pub trait Monitor: Sync {
    fn log(&self, _level: Level, _message: &Message) {}

    /// How the user whom it serves writes a setting.
    fn spelling(&self) -> Spelling {
        Spelling::default()
    }

    /// `done` is the share of `stage` that is done. Return false to cancel.
    fn progress(&self, _stage: &str, _done: f64) -> bool {
        true
    }
}

/// Hears nothing.
impl Monitor for () {}

#[derive(Default)]
struct State {
    messages: Vec<(Level, Message)>,
    delivered: usize,
    stage: String,
    done: f64,
    reported: Option<Instant>,
}

/// What every long call takes. Its warnings and notes end up in the result, so make a new job for each one.
pub struct Job<'a> {
    engine: Engine,
    monitor: &'a dyn Monitor,
    caller: ThreadId,
    cancelled: AtomicBool,
    state: Mutex<State>,
}

/// No lock here guards an invariant that a panic could break.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Job<'a> {
    /// With 0 threads, as many as the machine offers.
    pub fn new(threads: usize, monitor: &'a dyn Monitor) -> Self {
        let caller = std::thread::current().id();
        Self {
            engine: Engine::new(threads),
            monitor,
            caller,
            cancelled: AtomicBool::new(false),
            state: Mutex::default(),
        }
    }

    pub fn threads(&self) -> usize {
        self.engine.threads()
    }

    pub fn compute(&self) -> Compute<'_> {
        Compute(self)
    }

    /// The share of the present stage that is done. An error says that the job was cancelled.
    pub fn progress(&self, done: f64) -> Result<()> {
        Ok(Backend::progress(self, done)?)
    }

    /// Runs `task` on each item in parallel. The error is that of the first item that failed.
    pub fn try_map<I: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = I>,
        task: impl Fn(I) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.compute().map(items, task).into_iter().collect()
    }

    /// Runs `task` on each item in parallel, while one thread runs `other` first and then joins in.
    pub fn try_for_each_beside<I: Send, T: Send>(
        &self,
        other: impl FnOnce() -> T + Send,
        items: impl IntoIterator<Item = I>,
        task: impl Fn(I) -> Result<()> + Sync,
    ) -> Result<T> {
        enum Work<F, I> {
            Other(F),
            Item(I),
        }
        let work = std::iter::once(Work::Other(other)).chain(items.into_iter().map(Work::Item));
        let outcomes = self.try_map(work, |work| match work {
            Work::Other(other) => Ok(Some(other())),
            Work::Item(item) => task(item).map(|()| None),
        })?;
        Ok(outcomes.into_iter().flatten().next().expect("the other work has run"))
    }

    /// As the job's user writes settings.
    pub fn spelled(&self, message: &Message) -> String {
        message.spelled(self.monitor.spelling())
    }

    /// Logs a message, once however often it is given.
    pub fn log(&self, level: Level, message: Message) {
        let entry = (level, message);
        let mut state = lock(&self.state);
        // Only recent messages are compared, so that a talkative plugin costs no quadratic time.
        if !state.messages.iter().rev().take(256).any(|earlier| *earlier == entry) {
            state.messages.push(entry);
        }
        drop(state);
        self.deliver();
    }

    pub fn warn(&self, message: Message) {
        self.log(Level::Warning, message);
    }

    pub fn note(&self, text: impl fmt::Display) {
        self.log(Level::Note, Message::note(text));
    }

    pub fn debug(&self, text: impl fmt::Display) {
        self.log(Level::Debug, Message::note(text));
    }

    /// Repeats what an input's reader assumed or found suspect.
    pub fn repeat_messages(&self, origin: &Origin) {
        for (level, messages) in [(Level::Note, &origin.notes), (Level::Warning, &origin.warnings)] {
            for message in messages {
                self.log(level, message.clone().about(origin));
            }
        }
    }

    /// The messages so far at one level.
    pub fn messages(&self, level: Level) -> Vec<Message> {
        lock(&self.state)
            .messages
            .iter()
            .filter(|entry| entry.0 == level)
            .map(|entry| entry.1.clone())
            .collect()
    }

    /// Whether a warning of one of these `codes` has been given, so that its cause needs no second.
    pub fn has_warned_of(&self, codes: &[Code]) -> bool {
        lock(&self.state)
            .messages
            .iter()
            .any(|(level, message)| *level == Level::Warning && codes.contains(&message.code))
    }

    /// Starts the stage that later progress refers to.
    pub fn stage(&self, name: &str) -> Result<()> {
        let mut state = lock(&self.state);
        state.stage = name.into();
        state.done = 0.0;
        state.reported = None;
        drop(state);
        self.progress(0.0)
    }

    fn on_caller(&self) -> bool {
        std::thread::current().id() == self.caller
    }

    /// Passes on the messages that are waiting, if this is the caller's thread.
    fn deliver(&self) {
        if self.on_caller() {
            let mut state = lock(&self.state);
            let waiting = state.messages[state.delivered..].to_vec();
            state.delivered = state.messages.len();
            drop(state);
            waiting.iter().for_each(|(level, message)| self.monitor.log(*level, message));
        }
    }
}

impl Backend for Job<'_> {
    fn multiply(&self, out: ViewMut, product: Product) {
        self.engine.multiply(out, product);
    }

    fn symmetric_eigen(&self, a: View) -> numerics::Result<Eigen> {
        self.engine.symmetric_eigen(a)
    }

    fn svd(&self, a: View) -> numerics::Result<Svd> {
        self.engine.svd(a)
    }

    fn cholesky(&self, a: View) -> numerics::Result<Matrix> {
        self.engine.cholesky(a)
    }

    fn parallel_for(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        self.engine.parallel_for(count, task);
        self.deliver();
    }

    fn progress(&self, done: f64) -> numerics::Result<()> {
        let mut state = lock(&self.state);
        // Tasks report out of order, and progress must not run backwards.
        state.done = state.done.max(done.min(1.0));
        let due = state.reported.is_none_or(|reported| reported.elapsed() >= PROGRESS_INTERVAL);
        if due && self.on_caller() && !self.cancelled.load(Ordering::Relaxed) {
            state.reported = Some(Instant::now());
            let stage = state.stage.clone();
            let done = state.done;
            drop(state);
            self.deliver();
            self.cancelled.store(!self.monitor.progress(&stage, done), Ordering::Relaxed);
        }
        if self.cancelled.load(Ordering::Relaxed) { Err(numerics::Error::Cancelled) } else { Ok(()) }
    }
}
