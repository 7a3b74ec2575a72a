//! A pool that a slow index can search, from two fast ones.
//!
//! The canceller's output needs an eigendecomposition for each set. It lies between least squares and the multi-source
//! activity index, which need none, so its best sets are among theirs.

use crate::pencil::{Pencil, Summary};
use crate::search::{Index, Search, modelled_seconds};
use esikit_sdk::Result;
use std::collections::BTreeSet;

/// Modelled seconds of one core. Every machine narrows the same searches, since the time is not measured.
const BUDGET: f64 = 3.0;
const LEAST_FOR_EACH_SOURCE: usize = 8;

/// Narrows the pool of `search` if `index` would take too long on it. Returns the share of the fit that is then done.
pub fn narrow(search: &mut Search, index: &dyn Index) -> Result<f64> {
    let all = search.pool.len();
    let seconds = |index: &dyn Index, candidates| modelled_seconds(index, candidates, search.size);
    let least = LEAST_FOR_EACH_SOURCE * search.size;
    let kept = (least..=all).take_while(|&kept| seconds(index, kept) <= BUDGET).last().unwrap_or(least);
    if kept >= all || !search.may_be_narrowed() {
        return Ok(0.0);
    }
    let whitened = search.whitened;
    let mut rankings = Vec::new();
    let mut done = 0.0;
    for powers in [[0, 1], [-1, 0]] {
        let weights = powers.map(|power| whitened.inverse_power(power));
        let fast = Pencil::new(search, weights, Summary { top: None, offset: 0.0 });
        let share = seconds(&fast, all) / (2.0 * seconds(&fast, all) + seconds(index, kept));
        rankings.push(search.run_within(&fast, done..done + share)?.ranking());
        done += share;
    }
    let mut pool = BTreeSet::new();
    for place in (0..all).flat_map(|rank| [rankings[0][rank], rankings[1][rank]]) {
        if pool.len() < kept {
            pool.insert(search.pool[place]);
        }
    }
    search.pool = pool.into_iter().collect();
    whitened.host.note(&format!(
        "the search is narrowed to the {kept} of {all} candidates that mai and least squares rank highest; \
         pool={all} keeps them all"
    ));
    Ok(done)
}
