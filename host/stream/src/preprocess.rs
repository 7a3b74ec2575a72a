//! The first half of a push: check, filter and remember the samples.

use crate::filter::Filter;
use crate::memory::MemoryWriter;

/// No EEG comes near this in any unit, and the squares of larger values could overflow.
const LARGEST: f64 = 1e12;

pub struct Preprocessor {
    filter: Filter,
    /// Each channel's last usable value, which the filter gets in place of one that is not.
    held: Vec<f64>,
    /// Whether the channel's next usable value starts its filter afresh.
    unsettled: Vec<bool>,
    /// Channels that no kernel will use, such as triggers.
    ignored: Vec<bool>,
    pub bad: Vec<bool>,
    pub memory: Option<MemoryWriter>,
}

impl Preprocessor {
    pub fn new(filter: Filter, ignored: Vec<bool>, bad: Vec<bool>) -> Self {
        Self {
            filter,
            held: vec![0.0; bad.len()],
            unsettled: vec![true; bad.len()],
            ignored,
            bad,
            memory: None,
        }
    }

    /// Says that the next sample does not follow the last.
    pub fn restart(&mut self) {
        self.unsettled.fill(true);
    }

    /// Marks a channel as bad or good, and returns whether that is a change.
    pub fn mark(&mut self, channel: usize, bad: bool) -> bool {
        let changed = std::mem::replace(&mut self.bad[channel], bad) != bad;
        self.unsettled[channel] |= changed;
        changed
    }

    /// Filters interleaved samples in place, and notes which are `valid`: usable on every channel that counts.
    pub fn process(&mut self, samples: &mut [f64], valid: &mut [bool]) {
        for (sample, valid) in samples.chunks_exact_mut(self.bad.len()).zip(&mut *valid) {
            *valid = true;
            for (channel, value) in sample.iter_mut().enumerate() {
                if value.abs() < LARGEST {
                    self.held[channel] = *value;
                    if std::mem::take(&mut self.unsettled[channel]) {
                        self.filter.settle(channel, *value);
                    }
                } else {
                    *valid &= self.bad[channel] || self.ignored[channel];
                    *value = self.held[channel];
                }
            }
            self.filter.step(sample);
        }
        if let Some(memory) = &mut self.memory {
            memory.add(samples, valid, &self.bad);
        }
    }

    /// Lets a refit see the samples so far.
    pub fn publish(&mut self) {
        if let Some(memory) = &mut self.memory {
            memory.publish();
        }
    }
}
