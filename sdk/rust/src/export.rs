//! From estimators to the table that the host loads.

use crate::guard::{free, guarded};
use crate::host::c_text;
use crate::problem::values;
use crate::{Description, Estimator, Host, OptionSpec, Problem, Result, State, abi};
use std::ffi::{CStr, c_char, c_void};
use std::ptr::from_ref;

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

static LIFECYCLE: abi::esi_lifecycle = abi::esi_lifecycle {
    size: size_of::<abi::esi_lifecycle>() as u32,
    open: Some(open),
    fit: Some(fit_opened),
    close: Some(close),
};

unsafe extern "C" fn extension(name: *const c_char) -> *const c_void {
    // SAFETY: the ABI's text ends with a NUL.
    match (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) }) {
        Some(name) if name == abi::layout::NAME => from_ref(&abi::layout::LAYOUTS).cast(),
        Some(name) if name == abi::layout::LATER_NAME => from_ref(&abi::layout::LATER_LAYOUTS).cast(),
        Some(name) if name == abi::LIFECYCLE => from_ref(&LIFECYCLE).cast(),
        _ => std::ptr::null(),
    }
}

impl Context {
    /// # Safety
    /// `estimator` is one that `declare_estimator` made.
    unsafe fn of<'a>(estimator: *const abi::esi_estimator) -> &'a Self {
        // SAFETY: by this function's contract; a context is never freed.
        unsafe { &*(*estimator).context.cast() }
    }

    /// # Safety
    /// There is one of `values` for each option.
    unsafe fn open(&self, raw: *const abi::esi_value, host: &Host) -> Result<State> {
        let opens =
            |option: &OptionSpec| matches!(option.kind, abi::ESI_OPTION_FILE | abi::ESI_OPTION_SECRET);
        // SAFETY: by this function's contract.
        self.estimator.open(&unsafe { values(&self.options, raw, opens) }, host)
    }

    /// # Safety
    /// `raw` is a problem as the ABI defines it.
    unsafe fn fit(&self, raw: &abi::esi_problem, host: Host, state: Option<&State>) -> Result<()> {
        // SAFETY: by this function's contract; the host gives a value for each declared option.
        let problem = unsafe { Problem::from_raw(raw, &self.options) };
        let head = problem.head();
        let host = Host {
            channel_count: problem.channel_count(),
            source_count: head.source_count(),
            components: head.components(),
            state,
            ..host
        };
        self.estimator.fit(&problem, &host)
    }
}

/// A host that knows no life cycle comes here for every estimator, so one that opens is opened for this fit alone.
unsafe extern "C" fn fit(
    estimator: *const abi::esi_estimator,
    host: *const abi::esi_host,
    problem: *const abi::esi_problem,
) -> i32 {
    // SAFETY: the host passes its tables, and the estimator that `declare_estimator` made.
    unsafe {
        guarded(&*host, |host| {
            let context = Context::of(estimator);
            let opens = (*estimator).flags & abi::ESI_ESTIMATOR_LIFECYCLE != 0;
            let state = opens.then(|| context.open((*problem).values, &host)).transpose()?;
            context.fit(&*problem, host, state.as_ref())
        })
    }
}

unsafe extern "C" fn open(
    estimator: *const abi::esi_estimator,
    host: *const abi::esi_host,
    values: *const abi::esi_value,
    state: *mut *mut c_void,
) -> i32 {
    // SAFETY: as above, with a value for each option and room for the state.
    unsafe {
        guarded(&*host, |host| {
            state.write(Box::into_raw(Box::new(Context::of(estimator).open(values, &host)?)).cast());
            Ok(())
        })
    }
}

unsafe extern "C" fn fit_opened(
    estimator: *const abi::esi_estimator,
    host: *const abi::esi_host,
    problem: *const abi::esi_problem,
    state: *mut c_void,
) -> i32 {
    // SAFETY: as above, with the state that `open` boxed.
    unsafe { guarded(&*host, |host| Context::of(estimator).fit(&*problem, host, Some(&*state.cast()))) }
}

unsafe extern "C" fn close(_: *const abi::esi_estimator, state: *mut c_void) {
    // SAFETY: the host passes the state that `open` boxed, once.
    unsafe { free::<State>(state) }
}
