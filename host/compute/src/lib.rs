//! The host's threads and dense linear algebra. faer's generic code is compiled here and nowhere else.

mod decompose;
mod multiply;
mod pool;
#[cfg(target_arch = "x86_64")]
mod skinny;

pub use pool::available_threads;

use esikit_numerics::{Backend, Compute, Eigen, Matrix, Product, Result, Svd, View, ViewMut};

/// A [`Backend`] on a number of threads, the caller's included. It reports no progress and is never cancelled.
#[derive(Clone, Copy, Debug)]
pub struct Engine {
    threads: usize,
}

impl Engine {
    /// With 0, as many threads as the machine offers. With 1, none is started.
    pub fn new(threads: usize) -> Self {
        Self { threads: if threads == 0 { available_threads() } else { threads } }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    pub fn compute(&self) -> Compute<'_> {
        Compute(self)
    }
}

impl Backend for Engine {
    fn multiply(&self, out: ViewMut, product: Product) {
        multiply::multiply(self.compute(), out, product);
    }

    fn symmetric_eigen(&self, a: View) -> Result<Eigen> {
        decompose::symmetric_eigen(a)
    }

    fn svd(&self, a: View) -> Result<Svd> {
        decompose::svd(a)
    }

    fn cholesky(&self, a: View) -> Result<Matrix> {
        decompose::cholesky(a)
    }

    fn parallel_for(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        pool::parallel_for(self.threads, count, task);
    }

    fn progress(&self, _done: f64) -> Result<()> {
        Ok(())
    }
}
