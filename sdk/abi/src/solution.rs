//! The table for answers other than a whole kernel or whole time courses.

use crate::{esi_host, esi_matrix};
use abi_stable::StableAbi;
use std::ffi::{CStr, c_char, c_void};

/// cbindgen:ignore
pub const SOLUTION: &CStr = c"esikit.solution/1";

/// Turns any block of samples into time courses, long after its fit has returned: for a map, a file, another recording
/// or a stream. It must own all that it uses, since the problem is gone by then. Its estimator's state is still open.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct esi_applier {
    pub size: u32,
    /// Of each source's output: 1 or 3.
    pub components: u32,
    /// The output at a sample depends on nothing but that sample, and this many before and after it: at most 65,536
    /// each. Beyond an epoch's ends, its first and its last sample are repeated. A stream lags by `after`.
    pub before: i64,
    pub after: i64,
    /// Of the output; may be null.
    pub unit: *const c_char,
    /// The plugin's own.
    #[sabi(unsafe_opaque_field)]
    pub state: *mut c_void,
    /// `block` is contiguous: n x (`before` + T + `after`), in volts and the average reference, and not whitened. Writes
    /// finite values to all `out_count` of `out`: K, c, T, with time fastest. Of `host`, only `log`, `progress`,
    /// `parallel_for` and "esikit.linalg/1" serve. Returns as `fit` does. Called with blocks in any order, and on
    /// several threads at once.
    #[sabi(unsafe_opaque_field)]
    pub apply: Option<
        unsafe extern "C" fn(
            state: *mut c_void,
            host: *const esi_host,
            block: *const esi_matrix,
            out: *mut f64,
            out_count: i64,
        ) -> i32,
    >,
    /// Called once, on any thread, after the last `apply`, even if the fit failed. May be null.
    #[sabi(unsafe_opaque_field)]
    pub release: Option<unsafe extern "C" fn(state: *mut c_void)>,
}

/// "esikit.solution/1". A host that has this table also takes these names in `esi_host.output`. All are real, and E and
/// T are those of `ESI_SAMPLES_WINDOW`:
///
///   "factors/sensors"     n, n        F, and
///   "factors/sources"     K, c, c0    M: in place of a kernel, whose rows for a source are M L' F, where L is that
///                                     source's c0 columns of the lead field. M has the output's unit. The host
///                                     forms the kernel only if it is wanted
///   "window_timecourses"  E, K, c, T  in place of "timecourses"; the result's times are then the window's
///   "dipoles/moments"     E, D, 3, T  in A m. E and T may both be 1, for the root mean square over the window
///   "dipoles/goodness"    E, T        the share of the whitened power that all the dipoles explain, from 0 to 1; E and T
///                                     may both be 1
///   "dipoles/confidence"  D           the volume that holds each with a confidence of 95%, in m^3
///
/// A solution has at most one of a kernel, its factors, time courses and an applier. In such a host these are answers too:
///
/// - "dipoles/positions" alone, anywhere in the head. The host adds the source nearest to each, and unless there is another
///   map to be had, makes one with each dipole's mean square moment at that source; without moments, with 1.
/// - "sources" or "dipoles/positions" of length 0, alone: nothing is active. The map is then zero, and has no peak.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_solution {
    pub size: u32,
    /// Hands over an applier, for the K sources that are kept. The host copies the struct. Returns an `ESI_FIT_*`
    /// status. If its `size` is right the host will release it, whatever that status.
    #[sabi(unsafe_opaque_field)]
    pub applier: Option<unsafe extern "C" fn(host: *const esi_host, applier: *const esi_applier) -> i32>,
}
