//! What the host does for a plugin during a fit.

use crate::esi_value;
use abi_stable::StableAbi;
use std::ffi::{c_char, c_void};

/// Why the fit is about to fail. Name the cause and the remedy.
pub const ESI_LOG_ERROR: u32 = 0;
/// Shown to the user, and kept in the result.
pub const ESI_LOG_WARNING: u32 = 1;
/// Something that was assumed or chosen. Shown to the user, and kept in the result.
pub const ESI_LOG_INFO: u32 = 2;
/// Shown only on request.
pub const ESI_LOG_DEBUG: u32 = 3;

/// Each element is a `double`.
pub const ESI_ARRAY_REAL: u32 = 0;
/// Each element is two `double`s: real, then imaginary.
pub const ESI_ARRAY_COMPLEX: u32 = 1;
/// Each element is an `int64_t`.
pub const ESI_ARRAY_INTEGER: u32 = 2;
/// Each element is an `int64_t` that counts the main head's sources from 0. MATLAB sees it from 1.
pub const ESI_ARRAY_SOURCES: u32 = 3;

/// One of the tasks of `esi_host.parallel_for`.
pub type esi_task = Option<unsafe extern "C" fn(state: *mut c_void, index: i64)>;

/// The host's services. Each may be called from `fit` and from the tasks of `parallel_for`, at once.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_host {
    pub size: u32,
    /// The host's own.
    #[sabi(unsafe_opaque_field)]
    pub context: *const c_void,
    /// The host's table called `name`, or null for a name it does not know.
    #[sabi(unsafe_opaque_field)]
    pub extension: Option<unsafe extern "C" fn(host: *const esi_host, name: *const c_char) -> *const c_void>,
    /// Logs `message` at one of the `ESI_LOG_*` levels.
    #[sabi(unsafe_opaque_field)]
    pub log: Option<unsafe extern "C" fn(host: *const esi_host, level: u32, message: *const c_char)>,
    /// Says what share of the work, from 0 to 1, is done. Returns `ESI_FIT_CANCELLED` once the caller wants
    /// to stop, which `fit` should then return. It is cheap: call it at least every second. An isolated fit that
    /// calls no service for 30 s is taken to hang.
    #[sabi(unsafe_opaque_field)]
    pub progress: Option<unsafe extern "C" fn(host: *const esi_host, done: f64) -> i32>,
    /// Runs `task(state, i)` for each i below `count`, in any order and on any threads, and returns when all
    /// have ended. To get one result on any number of threads, let each task write a place of its own. Called
    /// within a task, it stays on that task's thread.
    #[sabi(unsafe_opaque_field)]
    pub parallel_for:
        Option<unsafe extern "C" fn(host: *const esi_host, count: i64, task: esi_task, state: *mut c_void)>,
    /// Allocates one array of the solution, of an `ESI_ARRAY_*` kind, with its last axis fastest. The plugin
    /// must write every element, with finite values. `unit` may be null. Returns null, with the cause
    /// logged, for a name that is unknown or was used before, or an array that is too large; then return
    /// `ESI_FIT_FAILED`.
    ///
    /// With S sources, K of them kept, c = 1 or 3 components, n channels and D dipoles:
    ///
    ///   "sources"            K          sources   each row's source, distinct, in any order; default all
    ///   "kernel"             K, c, n    real      times data in volts gives the output, so fold W in
    ///   "timecourses"        E, K, c, T real      over ESI_SAMPLES_ALL, where no one kernel gives them
    ///   "orientations"       K, 3       real      unit vectors, where c = 1 and the estimator chose them
    ///   "map"                S          real      larger is more active; default the output's mean square
    ///   "dipoles/sources"    D          sources
    ///   "dipoles/positions"  D, 3       real      in metres; default those of "dipoles/sources"
    ///   "extra/NAME"         any        any       NAME is letters, digits and `_`; at most 8 axes
    ///
    /// A solution needs a kernel, time courses or a map. `esi_solution` has further names, and other answers.
    #[sabi(unsafe_opaque_field)]
    pub output: Option<
        unsafe extern "C" fn(
            host: *const esi_host,
            name: *const c_char,
            kind: u32,
            shape: *const i64,
            axis_count: i64,
            unit: *const c_char,
        ) -> *mut c_void,
    >,
    /// Records a finite number in the result. An iterative estimator gives "converged" (0 or 1),
    /// "iterations" and "residual".
    #[sabi(unsafe_opaque_field)]
    pub diagnostic: Option<unsafe extern "C" fn(host: *const esi_host, name: *const c_char, value: f64)>,
    /// Records what the estimator chose for an option that was left to it, as by the word "auto".
    #[sabi(unsafe_opaque_field)]
    pub chose:
        Option<unsafe extern "C" fn(host: *const esi_host, key: *const c_char, value: *const esi_value)>,
}
