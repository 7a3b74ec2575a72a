//! The mains, removed by regression: for epochs that are shorter than a notch filter, as in FieldTrip's `dftfilter`.

use esikit_model::numerics::{Product, Transpose, Vector};
use esikit_model::{Engine, Matrix, Result, Samples};
use std::f64::consts::TAU;
use std::sync::Arc;

/// A wave that keeps less than this share of its size is one that the others span, as a sine at half the rate is.
const DEPENDENT: f64 = 1e-6;

/// Each epoch less the sinusoids that fit it best.
pub(crate) struct WithoutHum {
    source: Arc<dyn Samples>,
    /// samples x waves, orthonormal, and at right angles to an offset and a drift, which so stay as they are.
    waves: Matrix,
}

impl WithoutHum {
    /// The epochs of `source` follow each other, and have `length` samples. `frequencies` are in cycles a sample.
    pub fn new(source: Arc<dyn Samples>, length: usize, frequencies: impl Iterator<Item = f64>) -> Self {
        let trend = [Vector::repeat(length, 1.0), Vector::from_fn(length, |at, _| at as f64 / length as f64)];
        let sinusoids = frequencies.flat_map(|frequency| {
            [f64::sin, f64::cos]
                .map(|wave| Vector::from_fn(length, |at, _| wave(TAU * frequency * at as f64)))
        });
        let mut basis = Vec::<Vector>::new();
        for mut wave in trend.into_iter().chain(sinusoids) {
            for earlier in &basis {
                wave.axpy(-wave.dot(earlier), earlier, 1.0);
            }
            basis.extend(wave.try_normalize(DEPENDENT * (length as f64).sqrt()));
        }
        let waves = basis.get(2..).unwrap_or_default();
        Self { source, waves: Matrix::from_fn(length, waves.len(), |at, wave| waves[wave][at]) }
    }
}

impl Samples for WithoutHum {
    fn shape(&self) -> [usize; 3] {
        self.source.shape()
    }

    fn read(&self, _: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let channels = self.shape()[1];
        let length = self.waves.nrows();
        let mut epoch = Matrix::zeros(channels, length);
        self.source.read(0, start - start % length, epoch.as_mut_slice())?;
        if !self.waves.is_empty() {
            let engine = Engine::new(1);
            let sizes = engine.compute().product(&epoch, &self.waves);
            engine
                .compute()
                .multiply(epoch.as_view_mut(), Product::new(&sizes, self.waves.t()).scaled(-1.0).added());
        }
        out.copy_from_slice(&epoch.as_slice()[start % length * channels..][..out.len()]);
        Ok(())
    }
}
