//! The host's threads and linear algebra, behind `Compute`.

use crate::host::{checked, service};
use crate::{Backend, Eigen, Error, Host, Matrix, Product, Result, Svd, Vector, View, ViewMut, abi};
use std::any::Any;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::sync::{Mutex, PoisonError};

fn raw(view: View) -> abi::esi_matrix {
    let (rows, columns) = view.shape();
    let stride = view.strides().1.max(rows) as i64;
    abi::esi_matrix { data: view.as_ptr(), rows: rows as i64, columns: columns as i64, stride }
}

fn decomposed(status: i32, failure: &str) -> Result<()> {
    checked(status).map_err(|_| Error::Failed(failure.into()))
}

/// A task, and the first panic in it, which is carried across the host and resumed on this side.
struct Guarded<'a> {
    task: &'a (dyn Fn(usize) + Sync),
    panic: OnceLock<Mutex<Box<dyn Any + Send>>>,
}

unsafe extern "C" fn run_task(state: *mut c_void, index: i64) {
    // SAFETY: `parallel_for` below passes a `Guarded` that outlives all its tasks.
    let guarded = unsafe { &*state.cast::<Guarded>() };
    if guarded.panic.get().is_none()
        && let Err(panic) = catch_unwind(AssertUnwindSafe(|| (guarded.task)(index as usize)))
    {
        let _ = guarded.panic.set(Mutex::new(panic));
    }
}

impl Backend for Host<'_> {
    fn multiply(&self, mut out: ViewMut, product: Product) {
        let flags = (abi::ESI_MULTIPLY_TRANSPOSE_A * u32::from(product.a.transposed))
            | (abi::ESI_MULTIPLY_TRANSPOSE_B * u32::from(product.b.transposed))
            | (abi::ESI_MULTIPLY_ADD * u32::from(product.add))
            | (abi::ESI_MULTIPLY_LOWER * u32::from(product.lower))
            | (abi::ESI_MULTIPLY_UPPER_A * u32::from(product.upper_a));
        let (a, b, stride) =
            (raw(product.a.view), raw(product.b.view), out.strides().1.max(out.nrows()) as i64);
        assert_eq!(out.shape(), (product.a.shape().0, product.b.shape().1));
        // SAFETY: the views are valid, and `out` has the product's shape.
        let status = unsafe {
            service(self.linalg.multiply)(self.raw, flags, product.scale, &a, &b, out.as_mut_ptr(), stride)
        };
        assert_eq!(status, abi::ESI_FIT_OK, "the host refused a product");
    }

    fn symmetric_eigen(&self, a: View) -> Result<Eigen> {
        let (mut values, mut vectors) = (Vector::zeros(a.nrows()), Matrix::zeros(a.nrows(), a.nrows()));
        // SAFETY: the outputs have the sizes that the ABI asks for.
        let status = unsafe {
            service(self.linalg.symmetric_eigen)(self.raw, &raw(a), values.as_mut_ptr(), vectors.as_mut_ptr())
        };
        decomposed(status, "an eigendecomposition failed").map(|()| Eigen { values, vectors })
    }

    fn svd(&self, a: View) -> Result<Svd> {
        let size = a.nrows().min(a.ncols());
        let (mut u, mut values, mut v) =
            (Matrix::zeros(a.nrows(), size), Vector::zeros(size), Matrix::zeros(a.ncols(), size));
        // SAFETY: the outputs have the sizes that the ABI asks for.
        let status = unsafe {
            service(self.linalg.svd)(self.raw, &raw(a), u.as_mut_ptr(), values.as_mut_ptr(), v.as_mut_ptr())
        };
        decomposed(status, "a singular value decomposition failed").map(|()| Svd { u, values, v })
    }

    fn cholesky(&self, a: View) -> Result<Matrix> {
        let mut lower = Matrix::zeros(a.nrows(), a.nrows());
        // SAFETY: the output has the size that the ABI asks for.
        let status = unsafe { service(self.linalg.cholesky)(self.raw, &raw(a), lower.as_mut_ptr()) };
        decomposed(status, "a matrix that must be positive definite is not").map(|()| lower)
    }

    fn parallel_for(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        let guarded = Guarded { task, panic: OnceLock::new() };
        let state = std::ptr::from_ref(&guarded).cast_mut().cast();
        // SAFETY: the call blocks until every task has ended, so `guarded` outlives them.
        unsafe { service(self.raw.parallel_for)(self.raw, count as i64, Some(run_task), state) };
        if let Some(panic) = guarded.panic.into_inner() {
            resume_unwind(panic.into_inner().unwrap_or_else(PoisonError::into_inner));
        }
    }

    fn progress(&self, done: f64) -> Result<()> {
        // SAFETY: the host's own table.
        checked(unsafe { service(self.raw.progress)(self.raw, done) })
    }
}
