//! The extension through which a Rust plugin shows the layouts that it was compiled with.

use crate::*;
use abi_stable::{StableAbi, type_layout::TypeLayout};
use std::ffi::CStr;

/// A layout is abi_stable's own type, so the name carries that crate's version: any other skips the check.
///
/// cbindgen:ignore
pub const NAME: &CStr = c"esikit.layout.abi_stable-0.11/1";

/// The same for what ABI 1.1 added.
///
/// cbindgen:ignore
pub const LATER_NAME: &CStr = c"esikit.layout-1.1.abi_stable-0.11/1";

/// Tables and records of the ABI, in an order that the extension's name fixes.
///
/// cbindgen:ignore
#[repr(C)]
pub struct Layouts<const COUNT: usize = 8> {
    pub size: u32,
    pub tables: [&'static TypeLayout; COUNT],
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

/// cbindgen:ignore
pub static LATER_LAYOUTS: Layouts<4> = Layouts {
    size: size_of::<Layouts<4>>() as u32,
    tables: [esi_lifecycle::LAYOUT, esi_leadfield::LAYOUT, esi_solution::LAYOUT, esi_applier::LAYOUT],
};
