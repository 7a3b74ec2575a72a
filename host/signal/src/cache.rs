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

/// Steps that several threads want done. Each takes those that are free, and then waits for the rest.
struct Shared<T> {
    next: AtomicUsize,
    outcomes: Vec<OnceLock<T>>,
}

impl<T> Shared<T> {
    fn new(count: usize) -> Self {
        Self { next: AtomicUsize::new(0), outcomes: (0..count).map(|_| OnceLock::new()).collect() }
    }

    fn finish(&self, mut step: impl FnMut(usize) -> T) -> Vec<&T> {
        let count = self.outcomes.len();
        let mut outcome = |index: usize| self.outcomes[index].get_or_init(|| step(index));
        let free = std::iter::repeat_with(|| self.next.fetch_add(1, Ordering::Relaxed));
        for index in free.take_while(|&index| index < count) {
            outcome(index);
        }
        (0..count).map(outcome).collect()
    }
}

/// Some samples of every channel. All threads that want it share the work: they load pieces, and filter channels.
pub(crate) struct Block {
    unfiltered: Vec<Mutex<Vec<f64>>>,
    pieces: Shared<Result<()>>,
    filtered: Shared<Vec<f64>>,
}

impl Block {
    pub fn new(unfiltered: Vec<Vec<f64>>, pieces: usize) -> Self {
        let filtered = Shared::new(unfiltered.len());
        Self {
            unfiltered: unfiltered.into_iter().map(Mutex::new).collect(),
            pieces: Shared::new(pieces),
            filtered,
        }
    }

    /// Each channel's samples. `load` fills in one piece of them all, unfiltered.
    pub fn channels(
        &self,
        mut load: impl FnMut(usize, &[Mutex<Vec<f64>>]) -> Result<()>,
        mut filter: impl FnMut(Vec<f64>) -> Vec<f64>,
    ) -> Result<Vec<&Vec<f64>>> {
        self.pieces.finish(|piece| load(piece, &self.unfiltered)).into_iter().try_for_each(Clone::clone)?;
        Ok(self.filtered.finish(|channel| filter(std::mem::take(&mut *lock(&self.unfiltered[channel])))))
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
pub(crate) struct Cache {
    kept: Mutex<Kept>,
    /// Inputs to transforms that are done with. Fresh memory would cost as much to fault in as to transform.
    spare: Mutex<Vec<Vec<f64>>>,
}

impl Cache {
    pub fn new(threads: usize) -> Self {
        // Each thread may be in a block of its own.
        let kept = Kept { budget: BUDGET_BYTES, fewest: FEWEST_BLOCKS.max(threads + 1), ..Kept::default() };
        Self { kept: Mutex::new(kept), spare: Mutex::default() }
    }

    /// The block of this key, which will hold `values`.
    pub fn block(&self, key: Key, values: usize, make: impl FnOnce() -> Block) -> Arc<Block> {
        let mut kept = lock(&self.kept);
        if let Some(block) = kept.blocks.get(&key) {
            return block.clone();
        }
        let block = Arc::new(make());
        let bytes = 8 * values;
        kept.blocks.insert(key, block.clone());
        kept.order.push_back((key, bytes));
        kept.bytes += bytes;
        kept.trim();
        block
    }

    pub fn zeros(&self, length: usize) -> Vec<f64> {
        let Some(mut buffer) = lock(&self.spare).pop() else { return vec![0.0; length] };
        buffer.clear();
        buffer.resize(length, 0.0);
        buffer
    }

    pub fn give_back(&self, buffer: Vec<f64>) {
        lock(&self.spare).push(buffer);
    }

    /// Frees every block, and from now on keeps only what one reader needs.
    pub fn release(&self) {
        lock(&self.spare).clear();
        *lock(&self.kept) = Kept { fewest: FEWEST_BLOCKS, ..Kept::default() };
    }
}
