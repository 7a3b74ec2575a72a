//! Threads, products and decompositions, as lent by the host.

use crate::{Matrix, Result, Vector, View, ViewMut};
use nalgebra::{Dyn, RawStorage, U1};
use std::sync::{Mutex, PoisonError};

/// One side of a product: a matrix, perhaps transposed.
#[derive(Clone, Copy)]
pub struct Operand<'a> {
    pub view: View<'a>,
    pub transposed: bool,
}

impl Operand<'_> {
    pub fn shape(&self) -> (usize, usize) {
        let (rows, columns) = self.view.shape();
        if self.transposed { (columns, rows) } else { (rows, columns) }
    }
}

impl<'a> From<View<'a>> for Operand<'a> {
    fn from(view: View<'a>) -> Self {
        Self { view, transposed: false }
    }
}

impl<'a, S> From<&'a nalgebra::Matrix<f64, Dyn, Dyn, S>> for Operand<'a>
where
    S: RawStorage<f64, Dyn, Dyn, RStride = U1, CStride = Dyn>,
{
    fn from(matrix: &'a nalgebra::Matrix<f64, Dyn, Dyn, S>) -> Self {
        matrix.view((0, 0), matrix.shape()).into()
    }
}

/// `matrix.t()` is its transpose as an [`Operand`], with nothing copied.
pub trait Transpose {
    fn t(&self) -> Operand<'_>;
}

impl<S: RawStorage<f64, Dyn, Dyn, RStride = U1, CStride = Dyn>> Transpose
    for nalgebra::Matrix<f64, Dyn, Dyn, S>
{
    fn t(&self) -> Operand<'_> {
        Operand { transposed: true, ..self.into() }
    }
}

/// `scale` a b, and how it is stored.
#[derive(Clone, Copy)]
pub struct Product<'a> {
    pub a: Operand<'a>,
    pub b: Operand<'a>,
    pub scale: f64,
    /// Add to the output in place of overwriting it.
    pub add: bool,
    /// Touch only the output's lower triangle.
    pub lower: bool,
    /// `a` holds zeros below its diagonal, which may be skipped.
    pub upper_a: bool,
}

impl<'a> Product<'a> {
    pub fn new(a: impl Into<Operand<'a>>, b: impl Into<Operand<'a>>) -> Self {
        Self { a: a.into(), b: b.into(), scale: 1.0, add: false, lower: false, upper_a: false }
    }

    pub fn scaled(self, scale: f64) -> Self {
        Self { scale, ..self }
    }

    pub fn added(self) -> Self {
        Self { add: true, ..self }
    }

    pub fn lower(self) -> Self {
        Self { lower: true, ..self }
    }
}

/// A thin singular value decomposition, u diag(values) v', largest first.
pub struct Svd {
    pub u: Matrix,
    pub values: Vector,
    pub v: Matrix,
}

/// The eigenvalues, largest first, and the eigenvectors of a symmetric matrix.
#[derive(Clone, Debug)]
pub struct Eigen {
    pub values: Vector,
    pub vectors: Matrix,
}

/// What stands behind a [`Compute`]. No result may depend on the number of threads.
pub trait Backend: Sync {
    fn multiply(&self, out: ViewMut, product: Product);
    fn symmetric_eigen(&self, a: View) -> Result<Eigen>;
    fn svd(&self, a: View) -> Result<Svd>;
    fn cholesky(&self, a: View) -> Result<Matrix>;
    fn parallel_for(&self, count: usize, task: &(dyn Fn(usize) + Sync));
    /// Reports the share of the work that is done; fails with `Error::Cancelled` if the caller wants to stop.
    fn progress(&self, done: f64) -> Result<()>;
}

/// Threads and dense linear algebra. Inside a parallel task, each call stays on that task's thread.
#[derive(Clone, Copy)]
pub struct Compute<'a>(pub &'a dyn Backend);

impl Compute<'_> {
    /// Stores `product` in `out`, and allocates nothing.
    pub fn multiply(self, out: ViewMut, product: Product) {
        let ((rows, inner), (other_inner, columns)) = (product.a.shape(), product.b.shape());
        assert!(inner == other_inner && out.shape() == (rows, columns), "the shapes of a product disagree");
        assert!(!product.lower || rows == columns, "only a square product has a lower triangle");
        self.0.multiply(out, product);
    }

    /// a b.
    pub fn product<'m>(self, a: impl Into<Operand<'m>>, b: impl Into<Operand<'m>>) -> Matrix {
        let product = Product::new(a, b);
        let mut out = Matrix::zeros(product.a.shape().0, product.b.shape().1);
        self.multiply(out.as_view_mut(), product);
        out
    }

    /// a b, which the caller knows to be symmetric: half the work, and exactly symmetric.
    pub fn symmetric_product<'m>(self, a: impl Into<Operand<'m>>, b: impl Into<Operand<'m>>) -> Matrix {
        let product = Product::new(a, b).lower();
        let mut out = Matrix::zeros(product.a.shape().0, product.b.shape().1);
        self.multiply(out.as_view_mut(), product);
        out.fill_upper_triangle_with_lower_triangle();
        out
    }

    /// a a'.
    pub fn outer<'m>(self, a: impl Into<Operand<'m>>) -> Matrix {
        let a = a.into();
        self.symmetric_product(a, Operand { transposed: !a.transposed, ..a })
    }

    /// a s a', for a symmetric s.
    pub fn sandwich<'m>(self, a: impl Into<Operand<'m>>, s: impl Into<Operand<'m>>) -> Matrix {
        let a = a.into();
        let left = self.product(a, s);
        self.symmetric_product(&left, Operand { transposed: !a.transposed, ..a })
    }

    /// Reads the lower triangle only.
    pub fn symmetric_eigen(self, a: View) -> Result<Eigen> {
        assert!(a.is_square(), "only a square matrix has eigenvalues");
        self.0.symmetric_eigen(a)
    }

    pub fn svd(self, a: View) -> Result<Svd> {
        self.0.svd(a)
    }

    /// The lower factor. Fails unless `a` is positive definite.
    pub fn cholesky(self, a: View) -> Result<Matrix> {
        assert!(a.is_square(), "only a square matrix has a Cholesky factor");
        self.0.cholesky(a)
    }

    /// Reports the share of the work that is done; fails with `Error::Cancelled` if the caller wants to stop.
    pub fn progress(self, done: f64) -> Result<()> {
        self.0.progress(done)
    }

    /// Runs `task` on each item in parallel, and returns the results in the items' order.
    pub fn map<I: Send, R: Send>(
        self,
        items: impl IntoIterator<Item = I>,
        task: impl Fn(I) -> R + Sync,
    ) -> Vec<R> {
        let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
        self.0.parallel_for(slots.len(), &|index| {
            let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
            slot.1 = slot.0.take().map(&task);
        });
        let results =
            slots.into_iter().map(|slot| slot.into_inner().unwrap_or_else(PoisonError::into_inner).1);
        results.map(|result| result.expect("every task has run")).collect()
    }

    /// As [`map`](Self::map), for tasks that can fail. The error is that of the first item that failed.
    pub fn try_map<I: Send, R: Send>(
        self,
        items: impl IntoIterator<Item = I>,
        task: impl Fn(I) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.map(items, task).into_iter().collect()
    }
}
