//! How well the three tissues conduct.

use esikit_model::{Result, refuse};

/// Between any two tissues. Rounding errors grow with the ratio, and no skull comes near it.
const MOST_CONTRAST: f64 = 1000.0;

/// In S/m.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conductivities {
    pub brain: f64,
    pub skull: f64,
    pub scalp: f64,
}

impl Default for Conductivities {
    /// A skull ratio of 20.
    fn default() -> Self {
        Self { brain: 0.33, skull: 0.0165, scalp: 0.33 }
    }
}

impl Conductivities {
    /// The same brain and scalp, with a skull that conducts `ratio` times less than the brain.
    pub fn with_skull_ratio(self, ratio: f64) -> Self {
        Self { skull: self.brain / ratio, ..self }
    }

    /// The brain's, the skull's and the scalp's.
    pub fn outwards(self) -> [f64; 3] {
        [self.brain, self.skull, self.scalp]
    }

    pub fn check(self) -> Result<()> {
        let Self { brain, skull, scalp } = self;
        if let Some(value) = [brain, skull, scalp].iter().find(|value| !(1e-6..=100.0).contains(*value)) {
            refuse!(
                BadSetting,
                "a conductivity of {value} is out of range",
                "Give the brain's, the skull's and the scalp's in S/m, from 1e-6 to 100, like \
                 0.33,0.0165,0.33",
            );
        }
        if brain.max(skull).max(scalp) > MOST_CONTRAST * brain.min(skull).min(scalp) {
            refuse!(
                BadSetting,
                "the conductivities {brain}, {skull} and {scalp} differ by more than a factor of \
                 {MOST_CONTRAST}",
                "Give all three in S/m, like 0.33,0.0165,0.33"
            );
        }
        Ok(())
    }
}
