//! What can be done with a running stream.

use crate::push::{Block, Input, Output, Pusher};
use crate::state::Shared;
use crate::worker::Worker;
use esikit_model::settings::Precision;
use esikit_model::{Job, Monitor, Result, Spelling, lock, refuse};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Mutex, TryLockError};

/// How a push went, if it wrote its output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    Clean,
    /// Some samples held NaN or infinity. Their outputs are NaN, and nothing remembers them.
    NotFinite,
    /// A refit in the background has failed since this was last said. The last kernel is still in use.
    RefitFailed,
}

/// One thread at a time may push. Any thread may call the other methods meanwhile.
pub struct Stream {
    pub(crate) background: Option<Worker>,
    /// The samples between refits in the background.
    pub(crate) interval: Option<u64>,
    /// The threads of a refit.
    pub(crate) threads: usize,
    /// Never waited for: it only turns a second pushing thread away.
    pub(crate) pusher: Mutex<Pusher>,
    pub(crate) shared: Arc<Shared>,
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
    pub fn push(&self, block: Block<Input>, out: Block<Output>) -> Result<Pushed> {
        let Shared { layout, bad, counters, .. } = &*self.shared;
        let planar = out.planar;
        let samples = block.values.len() / bad.len();
        if samples * bad.len() != block.values.len() {
            refuse!(
                BadArgument,
                ("the block does not hold whole samples of {} channels", bad.len()),
                "Check its size"
            );
        }
        let mut pusher = match self.pusher.try_lock() {
            Ok(pusher) => pusher,
            // A push that panicked lost its block, but left nothing that the next cannot go on from.
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => refuse!(
                BadArgument,
                "another thread is pushing to this stream",
                "Push from one thread at a time"
            ),
        };
        let needed = self.output_count(samples);
        let rows = layout.rows();
        let skipped = match out.values {
            Output::F32(values) if values.len() >= needed => {
                pusher.push(&block, bad, rows, Block { values: &mut values[..needed], planar })?
            }
            Output::F64(values) if values.len() >= needed => {
                pusher.push(&block, bad, rows, Block { values: &mut values[..needed], planar })?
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
            0 if counters.failure_unreported.swap(false, Acquire) => Pushed::RefitFailed,
            0 => Pushed::Clean,
            _ => Pushed::NotFinite,
        })
    }

    fn ask_for_refit(&self) {
        self.shared.counters.refit_due.store(true, Release);
        if let Some(background) = &self.background {
            background.wake();
        }
    }

    /// Marks a channel as bad, or as good again, from the next block on.
    pub fn set_bad(&self, name: &str, bad: bool) -> Result<()> {
        let marks = &self.shared.bad;
        let channel = self.shared.layout.channel_named(name)?;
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
        let Shared { layout, bad, counters, history, .. } = &*self.shared;
        let bads = layout.channels.iter().zip(bad).filter(|(_, bad)| bad.load(Relaxed)).map(|(name, _)| name);
        let history = lock(history).clone();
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
            "refits": history.refits,
            "failed_refits": history.failures,
            "refit_error": history.error.as_ref().map(|error| error.spelled(spelling)),
            "fit_channels": history.channels,
            "fit": history.fit,
        })
    }
}
