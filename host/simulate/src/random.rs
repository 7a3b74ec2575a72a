//! Seeded random numbers.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub(crate) type Random = ChaCha8Rng;

/// Each draws from its own stream, so that conditions differ only in what they set.
#[derive(Clone, Copy)]
pub(crate) enum Draw {
    Places,
    Waveforms,
    Background,
    Noise,
    Chance,
    Estimators,
}

pub(crate) fn random(seed: u64, trial: usize, draw: Draw) -> Random {
    let mut random = Random::seed_from_u64(seed);
    random.set_stream((trial as u64) << 8 | draw as u64);
    random
}

pub(crate) fn gaussian(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}
