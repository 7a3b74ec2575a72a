//! What estimators keep between fits on one head.

use crate::lock;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// Enough for a stream whose bad channel comes and goes, or for two estimators that take turns.
const MOST_ENTRIES: usize = 2;

/// What one fit kept, by name.
pub type Kept = BTreeMap<String, Arc<Vec<f64>>>;

/// The most recently used entries, last in the list. A key covers all that an entry may depend on.
#[derive(Default)]
pub struct Memo(Mutex<Vec<(String, Kept)>>);

impl Memo {
    pub fn recall(&self, key: &str) -> Kept {
        lock(&self.0).iter().find(|entry| entry.0 == key).map(|entry| entry.1.clone()).unwrap_or_default()
    }

    pub fn keep(&self, key: String, kept: Kept) {
        let mut entries = lock(&self.0);
        entries.retain(|entry| entry.0 != key);
        entries.push((key, kept));
        let excess = entries.len().saturating_sub(MOST_ENTRIES);
        entries.drain(..excess);
    }
}
