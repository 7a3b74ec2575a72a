//! From estimators to the table that the host loads.

use crate::host::{c_text, log, table};
use crate::{Description, Error, Estimator, Host, OptionSpec, Problem, Result, abi};
use std::ffi::{CStr, c_char, c_void};

/// Defines `pub fn table()`, which returns the plugin's table, and exports nothing. For a plugin that is also
/// linked into a program; its shared library is then a crate with `export_plugin!(table: that::table)`.
#[macro_export]
macro_rules! plugin_table {
    (name: $name:expr, vendor: $vendor:expr, estimators: [$($estimator:expr),+ $(,)?] $(,)?) => {
        /// The plugin's table; null if an estimator could not describe itself.
        pub fn table() -> *const $crate::abi::esi_plugin {
            static TABLE: ::std::sync::OnceLock<$crate::Table> = ::std::sync::OnceLock::new();
            let build = || $crate::Table::new($name, $vendor, env!("CARGO_PKG_VERSION"), vec![$(Box::new($estimator)),+]);
            ::std::panic::catch_unwind(|| TABLE.get_or_init(build).as_ptr()).unwrap_or(::std::ptr::null())
        }
    };
}

/// Makes this crate, a `cdylib`, a plugin. Its version is the crate's.
#[macro_export]
macro_rules! export_plugin {
    (table: $table:path) => {
        /// The one function that a plugin exports.
        #[unsafe(no_mangle)]
        pub extern "C" fn esi_plugin_entry() -> *const $crate::abi::esi_plugin {
            // A library has a panic hook of its own, which would print. The host reports the text and the place.
            static QUIET: ::std::sync::Once = ::std::sync::Once::new();
            QUIET.call_once($crate::panics::record_places);
            $table()
        }
    };
    ($($plugin:tt)+) => {
        $crate::plugin_table!($($plugin)+);
        $crate::export_plugin!(table: table);
    };
}

/// A plugin's table. All that it points to is leaked, since a plugin is never unloaded.
pub struct Table(abi::esi_plugin);

// SAFETY: nothing in it changes after it is built, and estimators are `Sync` and `Send`.
unsafe impl Sync for Table {}
// SAFETY: as above.
unsafe impl Send for Table {}

/// What `esi_estimator.context` points to.
struct Context {
    estimator: Box<dyn Estimator>,
    options: Vec<OptionSpec>,
}

fn leak(text: impl Into<Option<&'static str>>) -> *const c_char {
    text.into().map_or(std::ptr::null(), |text| c_text(text).into_raw())
}

fn declare_option(option: &OptionSpec) -> abi::esi_option {
    abi::esi_option {
        key: leak(option.key),
        help: leak(option.help),
        unit: leak(option.unit),
        default_value: leak(option.default),
        words: leak(option.words),
        minimum: option.range.0,
        maximum: option.range.1,
        kind: option.kind,
    }
}

fn declare_estimator(estimator: Box<dyn Estimator>) -> abi::esi_estimator {
    let Description { name, summary, citation, options, flags } = estimator.describe();
    abi::esi_estimator {
        size: size_of::<abi::esi_estimator>() as u32,
        flags,
        name: leak(name),
        summary: leak(summary),
        citation: leak(citation),
        options: options.iter().map(declare_option).collect::<Vec<_>>().leak().as_ptr(),
        option_count: options.len() as i64,
        context: Box::into_raw(Box::new(Context { estimator, options })).cast(),
        fit: Some(fit),
    }
}

impl Table {
    pub fn new(
        name: &'static str,
        vendor: &'static str,
        version: &'static str,
        estimators: Vec<Box<dyn Estimator>>,
    ) -> Self {
        let estimators = estimators.into_iter().map(declare_estimator).collect::<Vec<_>>().leak();
        Self(abi::esi_plugin {
            size: size_of::<abi::esi_plugin>() as u32,
            abi_major: abi::ESI_ABI_MAJOR,
            abi_minor: abi::ESI_ABI_MINOR,
            name: leak(name),
            vendor: leak(vendor),
            version: leak(version),
            estimators: estimators.as_ptr(),
            estimator_count: estimators.len() as i64,
            extension: Some(extension),
        })
    }

    pub fn as_ptr(&self) -> *const abi::esi_plugin {
        &self.0
    }
}

unsafe extern "C" fn extension(name: *const c_char) -> *const c_void {
    // SAFETY: the ABI's text ends with a NUL.
    let known = !name.is_null() && unsafe { CStr::from_ptr(name) } == abi::layout::NAME;
    if known { std::ptr::from_ref(&abi::layout::LAYOUTS).cast() } else { std::ptr::null() }
}

unsafe extern "C" fn fit(
    estimator: *const abi::esi_estimator,
    host: *const abi::esi_host,
    problem: *const abi::esi_problem,
) -> i32 {
    // SAFETY: the host passes its tables, and the estimator that `declare_estimator` made.
    let (context, raw, problem) = unsafe { (&*(*estimator).context.cast::<Context>(), &*host, &*problem) };
    let outcome: Result<()> = Error::catching(|| {
        // SAFETY: the host gives a value for each declared option, and the name and the type belong together.
        let (problem, linalg) =
            unsafe { (Problem::from_raw(problem, &context.options), table(raw, abi::LINALG)?) };
        let (channel_count, source_count) = (problem.channel_count(), problem.head().source_count());
        context.estimator.fit(&problem, &Host { raw, linalg, channel_count, source_count })
    });
    let (status, message) = match outcome {
        Ok(()) => return abi::ESI_FIT_OK,
        Err(Error::Cancelled) => return abi::ESI_FIT_CANCELLED,
        Err(Error::Input(message)) => (abi::ESI_FIT_BAD_INPUT, message),
        Err(Error::Failed(message)) => (abi::ESI_FIT_FAILED, message),
    };
    if !message.is_empty() {
        log(raw, abi::ESI_LOG_ERROR, &message);
    }
    status
}
