//! Sources from live blocks of samples.
//!
//!     block -> intake (check, filter) -> stand-ins for bad channels -> packed kernel -> the caller's buffer
//!                 |                                                         ^
//!               memory ------------> refit, on another thread --------------+
//!
//! The memory and the kernel change threads through triple buffers, so a push never waits for a refit.

mod exchange;
mod filter;
mod intake;
mod kernel;
mod lanes;
mod memory;
mod moments;
mod packed;
mod push;
mod refit;
mod settings;
mod stand_in;
mod start;
mod threads;

pub use push::{Block, Input, Room};
pub use settings::StreamSettings;

use esikit_model::settings::Precision;
use esikit_model::{Error, Job, Message, Monitor, Record, Result, Spelling, catching, refuse};
use std::sync::atomic::Ordering::*;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// How a push went, if it wrote its output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    Clean,
    /// Some samples held NaN or infinity. Their outputs are NaN, and nothing remembers them.
    NotFinite,
    /// A refit in the background has failed since this was last said. The last kernel is still in use.
    RefitFailed,
}

#[derive(Default)]
struct Counters {
    samples: AtomicU64,
    skipped: AtomicU64,
    kernel: AtomicU64,
    refit_due: AtomicBool,
    failure_untold: AtomicBool,
}

/// Of the fits so far.
#[derive(Clone, Default)]
struct Report {
    fit: Record,
    channels: Vec<String>,
    refits: u64,
    failures: u64,
    /// Of the last refit.
    error: Option<Message>,
}

struct Shared {
    layout: kernel::Layout,
    bad: Vec<AtomicBool>,
    refitter: Option<Mutex<refit::Refitter>>,
    report: Mutex<Report>,
    counters: Counters,
}

/// One thread at a time may push. Any thread may call the other methods meanwhile.
pub struct Stream {
    background: Option<threads::Sleeper>,
    /// The samples between refits in the background.
    interval: Option<u64>,
    /// Of a refit.
    threads: usize,
    /// Never waited for: it only turns a second pushing thread away.
    pusher: Mutex<push::Pusher>,
    shared: Arc<Shared>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    /// Returns false if the stream has yet to see enough samples.
    fn refit(&self, job: &Job) -> Result<bool> {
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
        let mut report = lock(&self.report);
        match &outcome {
            Ok(Some(fit)) => {
                (report.fit, report.channels) = (fit.record.clone(), fit.channels.clone());
                (report.refits, report.error) = (refitter.count, None);
            }
            Ok(None) | Err(Error::Cancelled) => {}
            Err(error) => {
                report.failures += 1;
                report.error = Some(error.message());
            }
        }
        outcome
            .map(|fit| fit.is_some())
            .map_err(|error| error.about("the refit failed, and the last kernel stays"))
    }

    fn refit_while_due(&self, threads: usize, stop: &AtomicBool) {
        struct Until<'a>(&'a AtomicBool);
        impl Monitor for Until<'_> {
            fn progress(&self, _: &str, _: f64) -> bool {
                !self.0.load(Relaxed)
            }
        }
        while !stop.load(Relaxed) && self.counters.refit_due.swap(false, Acquire) {
            if self.refit(&Job::new(threads, &Until(stop))).is_err() {
                self.counters.failure_untold.store(true, Release);
            }
        }
    }
}

impl Stream {
    pub fn channel_count(&self) -> usize {
        self.shared.bad.len()
    }

    /// The values that a block of `samples` gives.
    pub fn output_count(&self, samples: usize) -> usize {
        let layout = &self.shared.layout;
        layout.rows().saturating_mul(if layout.output.is_power() { 1 } else { samples })
    }

    /// Takes channels x samples, and writes rows x samples, or for power one value a row, at the start of `out`.
    pub fn push(&self, block: Block<Input>, out: Block<Room>) -> Result<Pushed> {
        let (Shared { layout, bad, counters, .. }, planar) = (&*self.shared, out.planar);
        let samples = block.values.len() / bad.len();
        if samples * bad.len() != block.values.len() {
            refuse!(
                BadArgument,
                ("the block does not hold whole samples of {} channels", bad.len()),
                "Check its size"
            );
        }
        let Ok(mut pusher) = self.pusher.try_lock() else {
            refuse!(
                BadArgument,
                "another thread is pushing to this stream",
                "Push from one thread at a time"
            );
        };
        let (needed, rows) = (self.output_count(samples), layout.rows());
        let skipped = match out.values {
            Room::F32(values) if values.len() >= needed => {
                pusher.push(&block, bad, rows, Block { values: &mut values[..needed], planar })
            }
            Room::F64(values) if values.len() >= needed => {
                pusher.push(&block, bad, rows, Block { values: &mut values[..needed], planar })
            }
            _ => refuse!(BadArgument, "the buffer is too short", "Give room for {needed} values"),
        };
        counters.kernel.store(pusher.kernel.unwrap_or(0), Relaxed);
        counters.skipped.fetch_add(skipped as u64, Relaxed);
        let before = counters.samples.fetch_add(samples as u64, Relaxed);
        if self.interval.is_some_and(|interval| (before + samples as u64) / interval > before / interval) {
            self.ask_for_refit();
        }
        Ok(match skipped {
            0 if counters.failure_untold.swap(false, Acquire) => Pushed::RefitFailed,
            0 => Pushed::Clean,
            _ => Pushed::NotFinite,
        })
    }

    fn ask_for_refit(&self) {
        self.shared.counters.refit_due.store(true, Release);
        self.background.iter().for_each(threads::Sleeper::wake);
    }

    /// Marks a channel as bad, or as good again, from the next block on.
    pub fn set_bad(&self, name: &str, bad: bool) -> Result<()> {
        let (marks, channel) = (&self.shared.bad, start::channel_named(name, &self.shared.layout.channels)?);
        let good_others = (0..marks.len()).filter(|&other| other != channel && !marks[other].load(Relaxed));
        if bad && good_others.count() < 2 {
            refuse!(
                BadSetting,
                "without {name:?} fewer than two good channels would be left",
                "Bring others back first"
            );
        }
        if marks[channel].swap(bad, Relaxed) != bad {
            self.ask_for_refit();
        }
        Ok(())
    }

    /// Fits now, on this thread. The next block gets the new kernel.
    pub fn refit(&self, monitor: &dyn Monitor) -> Result<()> {
        if !self.shared.refit(&Job::new(self.threads, monitor))? {
            refuse!(
                TooFewSamples,
                "the stream has too few samples to refit from",
                "Push at least two for each channel"
            );
        }
        Ok(())
    }

    /// What goes in and comes out, and how it has gone so far.
    pub fn describe(&self, spelling: Spelling) -> serde_json::Value {
        let Shared { layout, bad, counters, report, .. } = &*self.shared;
        let bads = layout.channels.iter().zip(bad).filter(|(_, bad)| bad.load(Relaxed)).map(|(name, _)| name);
        let report = lock(report).clone();
        serde_json::json!({
            "channels": layout.channels,
            "output": layout.output.name(),
            "shape": layout.shape,
            "per_sample": !layout.output.is_power(),
            "unit": layout.unit,
            "precision": if layout.precision == Precision::F32 { "f32" } else { "f64" },
            "sources": layout.sources,
            "region_names": layout.region_names,
            "bads": bads.collect::<Vec<_>>(),
            "samples": counters.samples.load(Relaxed),
            "skipped_samples": counters.skipped.load(Relaxed),
            "kernel": counters.kernel.load(Relaxed),
            "refits": report.refits,
            "failed_refits": report.failures,
            "refit_error": report.error.as_ref().map(|error| error.spelled(spelling)),
            "fit_channels": report.channels,
            "fit": report.fit,
        })
    }
}
