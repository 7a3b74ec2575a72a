//! Filtered blocks, kept so that neighbouring epochs and later passes do not filter them again.

use esikit_model::{Result, lock};
use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// Six minutes of 32 channels at 1 kHz. A longer recording is filtered once in each pass over it.
const BUDGET_BYTES: usize = 96 << 20;
/// A sequential reader needs its block, and the one before for an epoch that overlaps the last.
const FEWEST_BLOCKS: usize = 2;

/// A run's number, and the block's first sample.
type Key = (usize, usize);

/// Some samples of every channel. All threads that want it share the work on it, a channel at a time.
pub(crate) struct Block {
    unfiltered: OnceLock<Result<Vec<Mutex<Vec<f64>>>>>,
    next_channel: AtomicUsize,
    filtered: Vec<OnceLock<Vec<f64>>>,
}

impl Block {
    /// Each channel's samples. `load` gives them unfiltered, and neither function is called twice for the same ones.
    pub fn channels(
        &self,
        load: impl FnOnce() -> Result<Vec<Vec<f64>>>,
        mut filter: impl FnMut(Vec<f64>) -> Vec<f64>,
    ) -> Result<Vec<&[f64]>> {
        let loaded = self.unfiltered.get_or_init(|| Ok(load()?.into_iter().map(Mutex::new).collect()));
        let unfiltered = loaded.as_ref().map_err(Clone::clone)?;
        let mut filtered = |channel: usize| {
            let take = || std::mem::take(&mut *lock(&unfiltered[channel]));
            self.filtered[channel].get_or_init(|| filter(take())).as_slice()
        };
        let unclaimed = std::iter::repeat_with(|| self.next_channel.fetch_add(1, Ordering::Relaxed));
        for channel in unclaimed.take_while(|&channel| channel < unfiltered.len()) {
            filtered(channel);
        }
        Ok((0..unfiltered.len()).map(filtered).collect())
    }
}

#[derive(Default)]
struct Kept {
    blocks: HashMap<Key, Arc<Block>>,
    /// Oldest first, with their bytes.
    order: VecDeque<(Key, usize)>,
    bytes: usize,
    budget: usize,
    fewest: usize,
}

impl Kept {
    fn trim(&mut self) {
        while self.bytes > self.budget
            && self.order.len() > self.fewest
            && let Some((key, bytes)) = self.order.pop_front()
        {
            self.blocks.remove(&key);
            self.bytes -= bytes;
        }
    }
}

/// One serves all the runs of a result.
pub(crate) struct Cache(Mutex<Kept>);

impl Cache {
    pub fn new(threads: usize) -> Self {
        // Each thread may be in a block of its own.
        Self(Mutex::new(Kept {
            budget: BUDGET_BYTES,
            fewest: FEWEST_BLOCKS.max(threads + 1),
            ..Kept::default()
        }))
    }

    pub fn block(&self, key: Key, channels: usize, length: usize) -> Arc<Block> {
        let mut kept = lock(&self.0);
        if let Some(block) = kept.blocks.get(&key) {
            return block.clone();
        }
        let filtered = vec![OnceLock::new(); channels];
        let block =
            Arc::new(Block { unfiltered: OnceLock::new(), next_channel: AtomicUsize::new(0), filtered });
        let bytes = 8 * channels * length;
        kept.blocks.insert(key, block.clone());
        kept.order.push_back((key, bytes));
        kept.bytes += bytes;
        kept.trim();
        block
    }

    /// Frees every block, and from now on keeps only what one reader needs.
    pub fn release(&self) {
        *lock(&self.0) = Kept { fewest: FEWEST_BLOCKS, ..Kept::default() };
    }
}
