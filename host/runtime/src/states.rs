//! What an estimator has opened, such as a model, and keeps for later fits.

use crate::table::Table;
use esikit_model::{Result, lock};
use std::sync::{Arc, Mutex};

/// Enough for two models that take turns. A third closes the one that was used longest ago.
const MOST_STATES: usize = 2;

/// It is closed once no fit, no applier and no list of [`States`] has it.
pub(crate) struct State {
    pub table: Table,
    /// The plugin's own pointer.
    pub address: usize,
}

impl Drop for State {
    fn drop(&mut self) {
        if let Some(close) = self.table.lifecycle.and_then(|lifecycle| lifecycle.close) {
            // SAFETY: what `open` gave, which nothing uses any more.
            unsafe { close(self.table.estimator, std::ptr::with_exposed_provenance_mut(self.address)) }
        }
    }
}

/// The most recently used is last.
#[derive(Default)]
pub(crate) struct States(Mutex<Vec<(blake3::Hash, Arc<State>)>>);

impl States {
    /// Fits that start at once wait for one `open`.
    pub fn get(&self, key: blake3::Hash, open: impl FnOnce() -> Result<State>) -> Result<Arc<State>> {
        let mut states = lock(&self.0);
        let state = match states.iter().position(|(known, _)| *known == key) {
            Some(place) => states.remove(place).1,
            None => Arc::new(open()?),
        };
        states.push((key, state.clone()));
        if states.len() > MOST_STATES {
            states.remove(0);
        }
        Ok(state)
    }
}
