//! The C tables between esikit and its plugins. `include/esikit_plugin.h` is generated from this crate,
//! and the conventions that hold for every table open that header (see `cbindgen.toml`).
#![allow(non_camel_case_types)]
// The derive of `StableAbi` writes its impls inside constants.
#![allow(non_local_definitions)]

mod extensions;
mod host;
pub mod layout;
mod leadfield;
mod lifecycle;
mod plugin;
mod problem;
mod solution;
mod value;

pub use extensions::*;
pub use host::*;
pub use leadfield::*;
pub use lifecycle::*;
pub use plugin::*;
pub use problem::*;
pub use solution::*;
pub use value::*;

/// A host loads the plugins of its own major version, and no others.
pub const ESI_ABI_MAJOR: u32 = 1;
/// Rises when a table or a flag is added. Neither side needs it to find a table.
pub const ESI_ABI_MINOR: u32 = 2;

/// The call did what was asked. A fit that did not converge is still `ESI_FIT_OK`.
pub const ESI_FIT_OK: i32 = 0;
/// The user can mend it: the options or the data do not suit the estimator.
pub const ESI_FIT_BAD_INPUT: i32 = 1;
/// Any other failure.
pub const ESI_FIT_FAILED: i32 = 2;
/// The caller asked to stop.
pub const ESI_FIT_CANCELLED: i32 = 3;

/// cbindgen:ignore
pub const ENTRY_SYMBOL: &std::ffi::CStr = c"esi_plugin_entry";
