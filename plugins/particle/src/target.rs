//! The posterior of one block: its likelihood, and the random walk from the block before.

use crate::likelihood::Likelihood;
use crate::space::Space;
use esikit_sdk::{Compute, Result};

/// The log prior of a leap to anywhere. It lets a dipole follow activity that starts afresh far away, which a
/// Gaussian walk forbids, yet is too low for noise alone to pull a silent dipole off.
const LEAP: f64 = -30.0;

#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub compute: Compute<'a>,
    pub space: &'a Space<'a>,
    pub likelihood: &'a Likelihood<'a>,
    /// The walk's standard deviation, in metres.
    pub step: f64,
    /// The share of the fit that was done when this block began.
    pub done: f64,
}

impl Target<'_> {
    /// Of a dipole at `source` that was at `origin`. The first block has no origins, and a flat prior.
    pub fn log_prior(&self, origin: Option<&usize>, source: usize) -> f64 {
        let squared = origin.map_or(0.0, |&origin| self.space.squared_distance(origin, source));
        if squared == 0.0 { 0.0 } else { (-0.5 * squared / self.step.powi(2)).max(LEAP) }
    }

    pub fn total_log_prior(&self, origins: &[usize], sources: &[usize]) -> f64 {
        sources.iter().enumerate().map(|(dipole, &source)| self.log_prior(origins.get(dipole), source)).sum()
    }

    pub fn check_cancelled(&self) -> Result<()> {
        self.compute.progress(self.done)
    }
}
