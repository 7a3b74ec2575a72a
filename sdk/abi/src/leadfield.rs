//! The table that gives a lead field in parts, and between the sources.

use crate::esi_host;
use abi_stable::StableAbi;
use std::ffi::CStr;

/// cbindgen:ignore
pub const LEADFIELD: &CStr = c"esikit.leadfield/1";

/// "esikit.leadfield/1": columns of the main head's lead field, as in `esi_source_space`, on the problem's n channels.
/// Each function writes them to the contiguous `out`, and returns an `ESI_FIT_*` status.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_leadfield {
    pub size: u32,
    /// n x (`count` * components), of the sources from `first` on. About 64 sources stay in the processor's cache.
    #[sabi(unsafe_opaque_field)]
    pub sources:
        Option<unsafe extern "C" fn(host: *const esi_host, first: i64, count: i64, out: *mut f64) -> i32>,
    /// n x (`count` * 3), of any points: x, y, z of each in `positions`, in metres and the sources' frame. `depths`
    /// gets how far each lies inside the inner skull, in metres; where that is not above 0, the columns are zero.
    /// Only a head that esikit computed has a model. For any other this returns `ESI_FIT_BAD_INPUT`, even with a
    /// `count` of 0, and the fit may go on.
    #[sabi(unsafe_opaque_field)]
    pub points: Option<
        unsafe extern "C" fn(
            host: *const esi_host,
            positions: *const f64,
            count: i64,
            out: *mut f64,
            depths: *mut f64,
        ) -> i32,
    >,
}
