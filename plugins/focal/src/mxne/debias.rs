//! The penalty shrinks every source. This finds the factors of at least 1 that bring G X nearest to M again.
//!
//! It takes accelerated projected gradient steps (Beck and Teboulle 2009), as many and as long as MNE-Python's. With many
//! sources those end short of the minimum, by up to a tenth of the amplitudes, and the two still agree.

use esikit_sdk::{Matrix, Vector};

const MOST_STEPS: usize = 1000;
const TOLERANCE: f64 = 1e-6;
/// The step is 1 over this many times the bound on the curvature.
const CAUTION: f64 = 1.1;

/// `overlaps` holds the inner products of the sources' fields, and `pull` theirs with the residual.
pub fn factors(overlaps: &Matrix, pull: &Vector, curvature: f64) -> Vector {
    let mut excess = Vector::zeros(pull.len());
    let mut ahead = excess.clone();
    let mut momentum = 1.0f64;
    for _ in 0..MOST_STEPS {
        let next = (&ahead + (pull - overlaps * &ahead) / (CAUTION * curvature)).map(|value| value.max(0.0));
        let step = &next - excess;
        let next_momentum = 0.5 + (0.25 + momentum * momentum).sqrt();
        ahead = &next + &step * ((momentum - 1.0) / next_momentum);
        excess = next;
        momentum = next_momentum;
        if step.amax() < TOLERANCE {
            break;
        }
    }
    excess.add_scalar(1.0)
}
