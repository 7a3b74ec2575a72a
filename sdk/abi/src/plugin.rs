//! What a plugin declares.

use crate::{esi_host, esi_problem};
use abi_stable::StableAbi;
use std::ffi::{c_char, c_void};

/// A real number, in `esi_value.number`.
pub const ESI_OPTION_NUMBER: u32 = 0;
/// A whole number, in `esi_value.integer`.
pub const ESI_OPTION_INTEGER: u32 = 1;
/// Nothing but one of `words`.
pub const ESI_OPTION_CHOICE: u32 = 2;
/// Distinct sources of the main head, counted from 0, in `esi_value.sources`.
pub const ESI_OPTION_SOURCES: u32 = 3;
/// Any text, in `esi_value.text`.
pub const ESI_OPTION_TEXT: u32 = 4;
/// A file that the estimator reads: its absolute path, in `esi_value.text`. The host checks that it is there, lets no
/// output replace it, and records its hash. A default that is no absolute path starts from the plugin's folder.
pub const ESI_OPTION_FILE: u32 = 5;
/// Text, such as a licence key, that the host puts in no result, message or command line: in `esi_value.text`. Unless
/// it is given, it is the environment's ESIKIT_ESTIMATOR_KEY, with those two names in upper case and `_` for `-`.
pub const ESI_OPTION_SECRET: u32 = 6;

/// One option. The host parses and checks what users type, and writes the help in every language.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct esi_option {
    /// Lower-case letters, digits and `_`, starting with a letter. These are taken, and the list never grows:
    /// average bads band baseline contrast covariance epoch event frame head isolate json method noise options
    /// orientation output plugin precision rank recording report save seed threads uncertainty window.
    pub key: *const c_char,
    /// One sentence.
    pub help: *const c_char,
    /// Null if it has none.
    pub unit: *const c_char,
    /// As a user would type it, such as "0.05", "1/9" or one of `words`. Null makes the option required.
    pub default_value: *const c_char,
    /// Comma-separated words that the option takes besides values of its kind, such as "auto" or
    /// "off,kaiser". Null if there are none.
    pub words: *const c_char,
    /// The range of a number or an integer, ends included. Either end may be infinite; left out, both are 0.
    pub minimum: f64,
    pub maximum: f64,
    /// One of `ESI_OPTION_*`. A host refuses a plugin with a kind that it does not know, as ABI 1.0 does files and
    /// secrets.
    pub kind: u32,
}

/// The problem's `whitener` is to have orthonormal rows: it references and reduces to full rank, and no more.
pub const ESI_ESTIMATOR_UNWHITENED: u32 = 1;
/// The estimator uses further heads. Without this flag the host refuses a run that gives some.
pub const ESI_ESTIMATOR_FURTHER_HEADS: u32 = 2;
/// The estimator returns rows for only some sources, or none. Without this flag the host counts on a row
/// for every source when it checks, before the fit, that the outputs asked for will fit.
pub const ESI_ESTIMATOR_SUBSET: u32 = 4;
/// The solution depends on the head and the noise alone. The host then asks nothing of the window, and
/// `covariance` and `mean` may be zero.
pub const ESI_ESTIMATOR_IGNORES_DATA: u32 = 8;
/// The estimator is opened, fitted and closed through the plugin's table "esikit.lifecycle/1".
pub const ESI_ESTIMATOR_LIFECYCLE: u32 = 16;
/// The estimator reads the main head's lead field through "esikit.leadfield/1". A host that has that table may then
/// make no whole copy of it, and leave `heads[0].leadfield.data` null.
pub const ESI_ESTIMATOR_LEADFIELD_BLOCKS: u32 = 32;
/// The estimator is a beamformer, which an average does not suit. Where the host averages epochs, `covariance`, `mean`,
/// `sample_count` and cross-spectra are those of the single trials, scaled to the average's noise. Where it is given only
/// an average, it warns.
pub const ESI_ESTIMATOR_SINGLE_TRIALS: u32 = 64;
/// A window of one sample will do. It is then `mean`, and `covariance` is zero.
pub const ESI_ESTIMATOR_ONE_SAMPLE: u32 = 128;

/// One estimator.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_estimator {
    pub size: u32,
    /// `ESI_ESTIMATOR_*`, or-ed together. A host ignores those that it does not know.
    pub flags: u32,
    /// What users type: lower-case letters, digits, `-` and `_`, starting with a letter.
    pub name: *const c_char,
    /// One sentence.
    pub summary: *const c_char,
    /// The work to cite; may be null.
    pub citation: *const c_char,
    pub options: *const esi_option,
    pub option_count: i64,
    /// The plugin's own; the host never reads through it.
    #[sabi(unsafe_opaque_field)]
    pub context: *const c_void,
    /// Solves `problem` and hands the solution to `host->output`. Returns an `ESI_FIT_*` status, having
    /// logged the cause of a failure at `ESI_LOG_ERROR`. Called on any thread, and on several at once for
    /// different problems. `host`, `problem` and all that they lend live until it returns.
    #[sabi(unsafe_opaque_field)]
    pub fit: Option<
        unsafe extern "C" fn(
            estimator: *const esi_estimator,
            host: *const esi_host,
            problem: *const esi_problem,
        ) -> i32,
    >,
}

/// What `esi_plugin_entry` returns. It and all that it points to live, unchanged, as long as the process.
#[repr(C)]
#[derive(StableAbi)]
pub struct esi_plugin {
    pub size: u32,
    /// `ESI_ABI_MAJOR` and `ESI_ABI_MINOR` as the plugin was compiled. Every major version keeps them here.
    pub abi_major: u32,
    pub abi_minor: u32,
    pub name: *const c_char,
    pub vendor: *const c_char,
    pub version: *const c_char,
    pub estimators: *const esi_estimator,
    pub estimator_count: i64,
    /// The plugin's table called `name`, or null for a name it does not know. May itself be null. Any thread.
    #[sabi(unsafe_opaque_field)]
    pub extension: Option<unsafe extern "C" fn(name: *const c_char) -> *const c_void>,
}
