//! The extension through which a Rust plugin shows the layouts that it was compiled with.

use crate::*;
use abi_stable::{StableAbi, type_layout::TypeLayout};
use std::ffi::CStr;

/// A layout is abi_stable's own type, so the name carries that crate's version: any other skips the check.
///
/// cbindgen:ignore
pub const NAME: &CStr = c"esikit.layout.abi_stable-0.11/1";

/// Every table and record of the ABI, in an order that this revision of the extension fixes.
///
/// cbindgen:ignore
#[repr(C)]
pub struct Layouts {
    pub size: u32,
    pub tables: [&'static TypeLayout; 8],
}

/// cbindgen:ignore
pub static LAYOUTS: Layouts = Layouts {
    size: size_of::<Layouts>() as u32,
    tables: [
        esi_plugin::LAYOUT,
        esi_problem::LAYOUT,
        esi_host::LAYOUT,
        esi_linalg::LAYOUT,
        esi_inputs::LAYOUT,
        esi_memo::LAYOUT,
        esi_samples::LAYOUT,
        esi_cross_spectrum::LAYOUT,
    ],
};
