//! What an adaptive stream remembers of its samples: written by the push, read by a refit.

use crate::covariance::RunningCovariance;
use crate::simd::CHUNK;
use crate::triple_buffer::{Receiver, Sender, triple_buffer};
use esikit_model::{Covariance, Matrix, Recording, Result, Strided, limits, refuse, setting};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering, fence};

/// The samples for each channel that a refit needs.
const SAMPLES_PER_CHANNEL: usize = 2;

/// The last samples, as bits, with NaN for a bad channel. It holds two windows, so that one can be copied
/// while the push goes on.
pub struct RingBuffer {
    values: Vec<AtomicU64>,
    channels: usize,
    window: u64,
    written: AtomicU64,
}

impl RingBuffer {
    fn sample(&self, index: u64) -> &[AtomicU64] {
        &self.values[(index % (2 * self.window)) as usize * self.channels..][..self.channels]
    }

    fn last_window(&self) -> Result<Matrix> {
        let end = self.written.load(Ordering::Acquire);
        let start = end.saturating_sub(self.window);
        let values = (start..end).flat_map(|index| self.sample(index));
        let values = values.map(|bits| f64::from_bits(bits.load(Ordering::Relaxed))).collect();
        fence(Ordering::Acquire);
        if self.written.load(Ordering::Relaxed) >= start + 2 * self.window {
            refuse!(
                BadSetting,
                "samples came faster than the refit could read them",
                ("Lengthen {}, or refit between pushes", setting("memory"))
            );
        }
        Ok(Matrix::from_vec(self.channels, (end - start) as usize, values))
    }
}

pub enum MemoryWriter {
    Exponential {
        main: Box<RunningCovariance>,
        /// Begun when a channel comes back, and takes the place of `main` once it has `warm_up` samples.
        replacement: Box<RunningCovariance>,
        warm_up: f64,
        sender: Sender<RunningCovariance>,
    },
    Window(Arc<RingBuffer>),
}

pub enum MemoryReader {
    Exponential(Receiver<RunningCovariance>),
    Window(Arc<RingBuffer>),
}

/// A memory of `length` samples: a window's length, or else a time constant.
pub fn memory(channels: usize, length: f64, window: bool) -> Result<(MemoryWriter, MemoryReader)> {
    let least = (SAMPLES_PER_CHANNEL * channels) as f64;
    if length < least {
        refuse!(
            TooFewSamples,
            ("{} spans {length:.0} samples, too few for {channels} channels", setting("memory")),
            "Make it span at least {least}"
        );
    }
    if window {
        let count = limits::check_array("the stream's memory", &[2, length.round() as usize, channels], 8)?;
        // Ones, so that no page is first touched in a push.
        let values = (0..count).map(|_| AtomicU64::new(1)).collect();
        let ring = Arc::new(RingBuffer {
            values,
            channels,
            window: length.round() as u64,
            written: AtomicU64::new(0),
        });
        return Ok((MemoryWriter::Window(ring.clone()), MemoryReader::Window(ring)));
    }
    let blank = || RunningCovariance::new(channels, (-1.0 / length).exp());
    let (sender, receiver) = triple_buffer(blank);
    let warm_up = least.max(length / 2.0);
    let main = Box::new(blank());
    let replacement = Box::new(blank());
    Ok((
        MemoryWriter::Exponential { main, replacement, warm_up, sender },
        MemoryReader::Exponential(receiver),
    ))
}

impl MemoryWriter {
    /// Adds those of up to `CHUNK` interleaved samples that are `valid`.
    pub fn add(&mut self, samples: &[f64], valid: &[bool], bad: &[bool]) {
        debug_assert!(valid.len() <= CHUNK);
        match self {
            Self::Exponential { main, replacement, warm_up, .. } => {
                let misses_a_good_one =
                    |moments: &RunningCovariance| moments.missing.iter().zip(bad).any(|(m, b)| *m && !b);
                main.add(samples, valid, bad);
                if misses_a_good_one(replacement) || !misses_a_good_one(main) {
                    replacement.clear();
                }
                if misses_a_good_one(main) {
                    replacement.add(samples, valid, bad);
                }
                if replacement.added as f64 >= *warm_up {
                    std::mem::swap(main, replacement);
                    replacement.clear();
                }
            }
            Self::Window(ring) => {
                for (sample, _) in samples.chunks_exact(bad.len()).zip(valid).filter(|(_, valid)| **valid) {
                    let index = ring.written.load(Ordering::Relaxed);
                    fence(Ordering::Release);
                    for ((slot, &value), &bad) in ring.sample(index).iter().zip(sample).zip(bad) {
                        slot.store(if bad { f64::NAN } else { value }.to_bits(), Ordering::Relaxed);
                    }
                    ring.written.store(index + 1, Ordering::Release);
                }
            }
        }
    }

    /// Lets a refit see what was added.
    pub fn publish(&mut self) {
        if let Self::Exponential { main, sender, .. } = self {
            sender.back_buffer().copy_from(main);
            sender.send();
        }
    }
}

impl MemoryReader {
    /// Puts what is remembered in `recording`, and marks as `bad` the channels that it lacks. Returns false,
    /// having done neither, if there are too few samples yet.
    pub fn recall(&mut self, recording: &mut Recording, bad: &mut [bool]) -> Result<bool> {
        let least = SAMPLES_PER_CHANNEL * bad.len();
        match self {
            Self::Exponential(receiver) => {
                let moments = receiver.latest();
                if moments.added < least as u64 {
                    return Ok(false);
                }
                bad.iter_mut().zip(&moments.missing).for_each(|(bad, missing)| *bad |= missing);
                let (matrix, count) = moments.covariance();
                recording.samples = None;
                recording.data_cov = Some(Covariance { matrix, sample_count: Some(count) });
            }
            Self::Window(ring) => {
                let mut samples = ring.last_window()?;
                if samples.ncols() < least {
                    return Ok(false);
                }
                for sample in samples.as_mut_slice().chunks_exact_mut(bad.len()) {
                    for (value, bad) in sample.iter_mut().zip(&mut *bad).filter(|(value, _)| value.is_nan()) {
                        *value = 0.0;
                        *bad = true;
                    }
                }
                recording.samples = Some(Arc::new(Strided::samples(samples, 1)));
                recording.data_cov = None;
            }
        }
        recording.epochs.clear();
        recording.tmin = 0.0;
        recording.nave = 1.0;
        Ok(true)
    }
}
