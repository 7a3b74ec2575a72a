//! The core through its Rust interface. What a user can see is tested from Python, in `tests/`.

mod host;
mod numerics;

use esikit_model::Matrix;
use rand::{Rng, SeedableRng};

fn random(rows: usize, columns: usize, seed: u64) -> Matrix {
    let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    Matrix::from_fn(rows, columns, |_, _| generator.random_range(-1.0..1.0))
}
