//! The value of an option, which goes both ways: given in a problem, and chosen by a plugin.

use abi_stable::StableAbi;
use std::ffi::c_char;

/// The value of an option. If `text` is not null it is the value; else the member for the option's kind is.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct esi_value {
    /// One of the option's `words`, spelled as declared, or the value of a text, a file or a secret.
    pub text: *const c_char,
    pub number: f64,
    pub integer: i64,
    pub sources: *const i64,
    pub source_count: i64,
}
