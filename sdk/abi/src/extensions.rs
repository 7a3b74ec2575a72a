//! The optional tables that a plugin asks `esi_host.extension` for.

use crate::{esi_host, esi_matrix};
use abi_stable::StableAbi;
use std::ffi::{CStr, c_char};

/// cbindgen:ignore
pub const LINALG: &CStr = c"esikit.linalg/1";
/// cbindgen:ignore
pub const INPUTS: &CStr = c"esikit.inputs/1";
/// cbindgen:ignore
pub const MEMO: &CStr = c"esikit.memo/1";

/// Use the transpose of `a`.
pub const ESI_MULTIPLY_TRANSPOSE_A: u32 = 1;
/// Use the transpose of `b`.
pub const ESI_MULTIPLY_TRANSPOSE_B: u32 = 2;
/// Add the product to `out` in place of overwriting it.
pub const ESI_MULTIPLY_ADD: u32 = 4;
/// The product is square, and only its lower triangle is wanted; the rest of `out` is left alone.
pub const ESI_MULTIPLY_LOWER: u32 = 8;
/// `a`, as it is used, holds zeros below its diagonal, so the host may skip them.
pub const ESI_MULTIPLY_UPPER_A: u32 = 16;

/// "esikit.linalg/1": dense linear algebra. Outputs are column-major, contiguous unless a stride is given,
/// and overlap no input. Each function returns an `ESI_FIT_*` status, and gives one result on any number
/// of threads. Inside a task of `parallel_for` it stays on that task's thread.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_linalg {
    pub size: u32,
    /// `out` = `scale` a b, as modified by the `ESI_MULTIPLY_*` flags.
    #[sabi(unsafe_opaque_field)]
    pub multiply: Option<
        unsafe extern "C" fn(
            host: *const esi_host,
            flags: u32,
            scale: f64,
            a: *const esi_matrix,
            b: *const esi_matrix,
            out: *mut f64,
            out_stride: i64,
        ) -> i32,
    >,
    /// The m eigenvalues, largest first, and m x m eigenvectors of a symmetric matrix, from its lower triangle.
    #[sabi(unsafe_opaque_field)]
    pub symmetric_eigen: Option<
        unsafe extern "C" fn(
            host: *const esi_host,
            a: *const esi_matrix,
            values: *mut f64,
            vectors: *mut f64,
        ) -> i32,
    >,
    /// a = u diag(`values`) v', largest first. With k = min(rows, columns), u is rows x k and v columns x k.
    #[sabi(unsafe_opaque_field)]
    pub svd: Option<
        unsafe extern "C" fn(
            host: *const esi_host,
            a: *const esi_matrix,
            u: *mut f64,
            values: *mut f64,
            v: *mut f64,
        ) -> i32,
    >,
    /// a = `lower` `lower`', from a's lower triangle. Fails if a is not positive definite, and the fit may go on.
    #[sabi(unsafe_opaque_field)]
    pub cholesky:
        Option<unsafe extern "C" fn(host: *const esi_host, a: *const esi_matrix, lower: *mut f64) -> i32>,
}

/// The samples of the window. With a contrast, those of both windows, joined.
pub const ESI_SAMPLES_WINDOW: u32 = 0;
/// The samples of the whole recording.
pub const ESI_SAMPLES_ALL: u32 = 1;
/// As `ESI_SAMPLES_WINDOW`, but only if those are an average whose single trials the problem is of: see
/// `ESI_ESTIMATOR_SINGLE_TRIALS`. Otherwise, and in a host before ABI 1.2, the call fails, and the fit may go on.
pub const ESI_SAMPLES_AVERAGE: u32 = 2;

/// Samples of E epochs, T each.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct esi_samples {
    /// W times the data, r x (E * T), one epoch after another. The baseline is subtracted; the mean is not.
    pub data: esi_matrix,
    pub epoch_count: i64,
    /// The time of each epoch's first sample, in seconds. With a contrast, that is of its own window.
    pub start_time: f64,
}

/// The cross-spectrum of W times the window's data, r x r, summed over a band. Its trace is the power in
/// that band, so that over all frequencies it comes to the covariance.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct esi_cross_spectrum {
    pub real: esi_matrix,
    pub imaginary: esi_matrix,
    /// How many independent Fourier coefficients it is worth.
    pub sample_count: i64,
}

/// "esikit.inputs/1": inputs that cost something to make. The matrices are contiguous, and live until `fit`
/// returns. Each function returns an `ESI_FIT_*` status; on a failure the host has logged the cause, and
/// `fit` should return that status.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_inputs {
    pub size: u32,
    /// W times the main head's lead field.
    #[sabi(unsafe_opaque_field)]
    pub whitened_leadfield: Option<unsafe extern "C" fn(host: *const esi_host, out: *mut esi_matrix) -> i32>,
    /// The main head's lead field with all the components that the head has, even if the problem is fixed.
    #[sabi(unsafe_opaque_field)]
    pub full_leadfield: Option<unsafe extern "C" fn(host: *const esi_host, out: *mut esi_matrix) -> i32>,
    /// `span` is one of `ESI_SAMPLES_*`. Fails where there is only a covariance, as in a stream.
    #[sabi(unsafe_opaque_field)]
    pub samples: Option<unsafe extern "C" fn(host: *const esi_host, span: u32, out: *mut esi_samples) -> i32>,
    /// From `low` to `high` Hz, ends included.
    #[sabi(unsafe_opaque_field)]
    pub cross_spectrum: Option<
        unsafe extern "C" fn(host: *const esi_host, low: f64, high: f64, out: *mut esi_cross_spectrum) -> i32,
    >,
}

/// "esikit.memo/1": keeps numbers between fits that have the same estimator, option values and `heads`.
/// What is kept must depend on nothing else: not the whitener, the data or the seed. The host may forget it.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_memo {
    pub size: u32,
    /// What an earlier fit kept under `name`, with its length in `count`; or null.
    #[sabi(unsafe_opaque_field)]
    pub recall: Option<
        unsafe extern "C" fn(host: *const esi_host, name: *const c_char, count: *mut i64) -> *const f64,
    >,
    /// Room for `count` numbers, which are kept under `name` if this fit succeeds. Null, with the cause
    /// logged, if that is too much or this fit has used the name.
    #[sabi(unsafe_opaque_field)]
    pub keep:
        Option<unsafe extern "C" fn(host: *const esi_host, name: *const c_char, count: i64) -> *mut f64>,
}
