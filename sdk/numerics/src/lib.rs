//! Linear algebra shared by esikit's host and its Rust plugins.
//!
//! Matrices are nalgebra's, and column-major. Large products and every decomposition go through
//! [`Compute`], which the host backs. Do not use nalgebra's own SVD, which can be wrong.

mod anderson;
pub mod beamforming;
pub mod blocks;
mod compute;
pub mod eloreta;
mod error;
pub mod kernels;
mod leadfield;
pub mod least_squares;
pub mod minimum_norm;
#[doc(hidden)]
pub mod panics;
pub mod small;
mod spectral;
mod triangular;

pub use compute::{Backend, Compute, Eigen, Operand, Product, Svd, Transpose};
pub use error::{Error, Result};
pub use nalgebra;
pub use triangular::{Triangular, inverse_factor};

pub type Matrix = nalgebra::DMatrix<f64>;
pub type Vector = nalgebra::DVector<f64>;
pub type View<'a> = nalgebra::DMatrixView<'a, f64>;
pub type ViewMut<'a> = nalgebra::DMatrixViewMut<'a, f64>;
pub type Matrix3 = nalgebra::Matrix3<f64>;
pub type Vector3 = nalgebra::Vector3<f64>;

/// `values` as a matrix with `rows` rows.
pub fn view(values: &[f64], rows: usize) -> View<'_> {
    View::from_slice(values, rows, values.len() / rows.max(1))
}

/// `values` as a writable matrix with `rows` rows.
pub fn view_mut(values: &mut [f64], rows: usize) -> ViewMut<'_> {
    let columns = values.len() / rows.max(1);
    ViewMut::from_slice(values, rows, columns)
}
