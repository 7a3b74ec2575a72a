//! The table through which an estimator keeps a model or a licence between fits.

use crate::{esi_estimator, esi_host, esi_problem, esi_value};
use abi_stable::StableAbi;
use std::ffi::{CStr, c_void};

/// cbindgen:ignore
pub const LIFECYCLE: &CStr = c"esikit.lifecycle/1";

/// "esikit.lifecycle/1", which the plugin offers, for its estimators that have `ESI_ESTIMATOR_LIFECYCLE`. The host opens
/// an estimator before its first fit, and again only for other secrets, other files, or a file that has changed. Several
/// states may be open at once. A host without this table calls `esi_estimator.fit`, which can open, fit and close.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_lifecycle {
    pub size: u32,
    /// Loads a model or checks a licence, and writes to `state` what later calls get. `values` has one for each option,
    /// but all are zero except files and secrets. Of `host`, only `log`, `progress`, `parallel_for` and
    /// "esikit.linalg/1" serve. Both live until it returns. Returns as `fit` does; after a failure, nothing is closed.
    #[sabi(unsafe_opaque_field)]
    pub open: Option<
        unsafe extern "C" fn(
            estimator: *const esi_estimator,
            host: *const esi_host,
            values: *const esi_value,
            state: *mut *mut c_void,
        ) -> i32,
    >,
    /// Called in place of `esi_estimator.fit`, and like it on several threads at once, with one `state`. Its result must
    /// not depend on earlier fits.
    #[sabi(unsafe_opaque_field)]
    pub fit: Option<
        unsafe extern "C" fn(
            estimator: *const esi_estimator,
            host: *const esi_host,
            problem: *const esi_problem,
            state: *mut c_void,
        ) -> i32,
    >,
    /// Called once, on any thread, after the last fit with `state` has returned and the last applier that one made has
    /// been released. A process may end without it.
    #[sabi(unsafe_opaque_field)]
    pub close: Option<unsafe extern "C" fn(estimator: *const esi_estimator, state: *mut c_void)>,
}
