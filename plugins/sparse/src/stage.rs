//! One stage of a fit, which reports its own progress from 0 to 1 and fills only its part of the bar.

use esikit_sdk::{Backend, Compute, Eigen, Matrix, Product, Result, Svd, View, ViewMut};
use std::ops::Range;

pub struct Stage<'a> {
    whole: Compute<'a>,
    part: Range<f64>,
    /// What the stage will have reported when it is done.
    end: f64,
}

impl<'a> Stage<'a> {
    pub fn new(whole: Compute<'a>, part: Range<f64>) -> Self {
        Self { whole, part, end: 1.0 }
    }

    /// For an iteration that reports against its limit, and is expected to stop at this share of it.
    pub fn ending_at(self, end: f64) -> Self {
        Self { end, ..self }
    }

    pub fn compute(&self) -> Compute<'_> {
        Compute(self)
    }
}

impl Backend for Stage<'_> {
    fn multiply(&self, out: ViewMut, product: Product) {
        self.whole.0.multiply(out, product);
    }

    fn symmetric_eigen(&self, a: View) -> Result<Eigen> {
        self.whole.0.symmetric_eigen(a)
    }

    fn svd(&self, a: View) -> Result<Svd> {
        self.whole.0.svd(a)
    }

    fn cholesky(&self, a: View) -> Result<Matrix> {
        self.whole.0.cholesky(a)
    }

    fn parallel_for(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        self.whole.0.parallel_for(count, task);
    }

    fn progress(&self, done: f64) -> Result<()> {
        let Range { start, end } = self.part;
        self.whole.progress(start + (end - start) * (done / self.end).min(1.0))
    }
}
