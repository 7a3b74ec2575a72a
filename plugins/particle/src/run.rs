//! What a run of the filter finds.

use crate::courses::Filters;
use esikit_sdk::Vector3;
use std::ops::Range;

/// What one block says of the dipoles. They keep their order from block to block.
pub struct Block {
    pub samples: Range<usize>,
    /// The most probable sources.
    pub best: Vec<usize>,
    /// The most probable sources under the exact likelihood, and the log of that likelihood.
    pub exact: (Vec<usize>, f64),
    /// The posterior mean (eq. 21).
    pub means: Vec<Vector3>,
    /// The mean squared distance of the truth from `best`.
    pub variances: Vec<f64>,
    pub filters: Filters,
}

pub struct Run {
    pub blocks: Vec<Block>,
    /// The expected number of dipoles on each source, averaged over the blocks.
    pub occupancy: Vec<f64>,
    pub stages: usize,
    /// The largest share of a block's likelihood that tempering did not take in.
    pub left_out: f64,
    /// The largest of the filter's `RESCUE_LOADINGS` that a block needed, or 0.
    pub loading: f64,
}
