//! Samples through a matrix.

use esikit_model::numerics::{Product, ViewMut, view, view_mut};
use esikit_model::{Engine, Matrix, Result, Samples};
use std::sync::Arc;

/// A matrix that acts on some channels and leaves the rest alone, so that NaN in those spoils nothing.
#[derive(Clone)]
pub struct Projection {
    /// The channels that it replaces, and those that it reads.
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// `rows` x `columns`.
    pub weights: Matrix,
}

impl Projection {
    /// `data` is all the channels x any number of samples.
    pub fn apply(&self, mut data: ViewMut) {
        let projected = Engine::new(1).compute().product(&self.weights, &data.select_rows(&self.columns));
        for (&row, values) in self.rows.iter().zip(projected.row_iter()) {
            data.set_row(row, &values);
        }
    }
}

/// The samples after a projection.
pub struct Projected {
    pub source: Arc<dyn Samples>,
    pub projection: Projection,
}

impl Samples for Projected {
    fn shape(&self) -> [usize; 3] {
        self.source.shape()
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        self.source.read(epoch, start, out)?;
        self.projection.apply(view_mut(out, self.shape()[1]));
        Ok(())
    }
}

/// A matrix times the samples.
pub struct Mixed {
    pub source: Arc<dyn Samples>,
    pub matrix: Matrix,
}

impl Samples for Mixed {
    fn shape(&self) -> [usize; 3] {
        let [epochs, _, length] = self.source.shape();
        [epochs, self.matrix.nrows(), length]
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let (rows, columns) = self.matrix.shape();
        let mut buffer = vec![0.0; out.len() / rows * columns];
        self.source.read(epoch, start, &mut buffer)?;
        Engine::new(1)
            .compute()
            .multiply(view_mut(out, rows), Product::new(&self.matrix, view(&buffer, columns)));
        Ok(())
    }
}
