//! Loading a plugin, and reading what it declares.

use super::options::{OptionKind, OptionSpec, is_name};
use crate::estimator::{Estimator, Plugin};
use crate::loaded::note_loaded;
use crate::table::Table;
use abi_stable::abi_stability::abi_checking::check_layout_compatibility;
use esikit_abi as abi;
use esikit_abi::layout::Layouts;
use esikit_model::{Result, refuse};
use esikit_os as os;
use std::ffi::{CStr, c_char};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// Far more estimators in a plugin, or options in an estimator, than any has; a larger count is garbage.
const MOST_ENTRIES: i64 = 1024;

/// A plugin whose code is in this process, for good. Nothing in its table is trusted until it is checked.
pub struct Library {
    table: *const abi::esi_plugin,
    path: Option<PathBuf>,
}

impl Library {
    /// Loads the library at the absolute `path`, which runs its constructors and its entry point.
    pub fn open(path: &Path) -> Result<Self> {
        // SAFETY: running a library's code is what loading a plugin means; its entry point has this type by the ABI.
        let table = unsafe {
            let library = match os::open_library(path) {
                Ok(library) => std::mem::ManuallyDrop::new(library),
                Err(error) => {
                    refuse!(BadPlugin, "it cannot be loaded: {error}", "Give a plugin built for this system")
                }
            };
            note_loaded(path);
            match library.get::<unsafe extern "C" fn() -> *const abi::esi_plugin>(
                abi::ENTRY_SYMBOL.to_bytes_with_nul(),
            ) {
                Ok(entry) => entry(),
                Err(_) => refuse!(
                    BadPlugin,
                    "it is no esikit plugin: it does not export esi_plugin_entry",
                    "Check the path, or export that function"
                ),
            }
        };
        if table.is_null() {
            refuse!(BadPlugin, "its esi_plugin_entry returned null", "Ask its vendor");
        }
        Ok(Self { table, path: Some(path.into()) })
    }

    /// # Safety
    /// `table` is a plugin's table that lives as long as the process.
    pub unsafe fn linked(table: *const abi::esi_plugin) -> Self {
        assert!(!table.is_null(), "a plugin that is linked in has no table");
        Self { table, path: None }
    }

    pub fn check_version(&self) -> Result<()> {
        // SAFETY: every version's table starts with its size and these two.
        let (major, minor) = unsafe {
            ((&raw const (*self.table).abi_major).read(), (&raw const (*self.table).abi_minor).read())
        };
        if major != abi::ESI_ABI_MAJOR {
            refuse!(
                BadPlugin,
                (
                    "it was built for plugin ABI version {major}.{minor}, and this esikit has version {}.{}",
                    abi::ESI_ABI_MAJOR,
                    abi::ESI_ABI_MINOR
                ),
                ("Get a build for major version {}, or another esikit", abi::ESI_ABI_MAJOR)
            );
        }
        Ok(())
    }

    /// Whether it has a table called `name`. False if its own table cannot be read.
    pub fn offers(&self, name: &CStr) -> bool {
        // SAFETY: a table of the right size, whose `extension` takes text that ends with a NUL.
        unsafe {
            sized(self.table, "")
                .ok()
                .and_then(|plugin| plugin.extension)
                .is_some_and(|extension| !extension(name.as_ptr()).is_null())
        }
    }

    /// The plugin's table and those of its estimators, once their sizes and layouts are seen to be the host's.
    pub fn tables(&self) -> Result<(&'static abi::esi_plugin, Vec<&'static abi::esi_estimator>)> {
        self.check_version()?;
        // SAFETY: by the ABI each table starts with its size and lives as long as the process.
        unsafe {
            let plugin = sized(self.table, "esi_plugin")?;
            check_layouts(plugin, abi::layout::NAME, &abi::layout::LAYOUTS)?;
            check_layouts(plugin, abi::layout::LATER_NAME, &abi::layout::LATER_LAYOUTS)?;
            extension::<abi::esi_lifecycle>(plugin, abi::LIFECYCLE, "esi_lifecycle")?;
            let count = check_count(plugin.estimators, plugin.estimator_count, "estimators")?;
            Ok((
                plugin,
                (0..count)
                    .map(|index| sized(plugin.estimators.add(index), "esi_estimator"))
                    .collect::<Result<_>>()?,
            ))
        }
    }

    /// The estimators that it declares.
    pub fn estimators(&self) -> Result<Vec<Arc<Estimator>>> {
        let (plugin, tables) = self.tables()?;
        // SAFETY: the name and the type belong together.
        let lifecycle = unsafe { extension(plugin, abi::LIFECYCLE, "esi_lifecycle") }?;
        // SAFETY: the ABI's text is null or ends with a NUL.
        let [name, vendor, version] =
            [plugin.name, plugin.vendor, plugin.version].map(|pointer| unsafe { text(pointer) });
        let (Some(name), Some(vendor), Some(version), false) = (name, vendor, version, tables.is_empty())
        else {
            refuse!(BadPlugin, "it lacks a name, a vendor, a version or any estimator", "Ask its vendor");
        };
        let plugin =
            Arc::new(Plugin { name, vendor, version, path: self.path.clone(), hash: OnceLock::new() });
        let mut estimators: Vec<Arc<Estimator>> = Vec::new();
        for table in tables {
            // SAFETY: a table that has been checked.
            let estimator = unsafe { read_estimator(table, lifecycle, &plugin) }?;
            if estimators.iter().any(|earlier| earlier.name == estimator.name) {
                refuse!(BadPlugin, ("it has two estimators called {}", estimator.name), "Ask its vendor");
            }
            estimators.push(Arc::new(estimator));
        }
        Ok(estimators)
    }
}

/// The plugin's table of this `name`, which messages call `label`.
///
/// # Safety
/// `T` is the table that `name` stands for.
unsafe fn extension<T>(plugin: &abi::esi_plugin, name: &CStr, label: &str) -> Result<Option<&'static T>> {
    // SAFETY: `extension` takes text that ends with a NUL, and gives null or a table that starts with its size.
    unsafe {
        let table =
            plugin.extension.map(|extension| extension(name.as_ptr())).filter(|table| !table.is_null());
        table.map(|table| sized(table.cast(), label)).transpose()
    }
}

/// # Safety
/// `ours` are the layouts that `name` stands for.
unsafe fn check_layouts<const COUNT: usize>(
    plugin: &abi::esi_plugin,
    name: &CStr,
    ours: &Layouts<COUNT>,
) -> Result<()> {
    // SAFETY: by this function's contract.
    let Some(theirs) = unsafe { extension::<Layouts<COUNT>>(plugin, name, "table of layouts") }? else {
        return Ok(());
    };
    for (ours, theirs) in ours.tables.into_iter().zip(theirs.tables) {
        if check_layout_compatibility(ours, theirs).is_err() {
            refuse!(
                BadPlugin,
                (
                    "its layout of {} (esikit-abi {}) is not the host's (esikit-abi {})",
                    ours.name(),
                    theirs.package_version(),
                    ours.package_version()
                ),
                "Build it again with an unchanged SDK"
            );
        }
    }
    Ok(())
}

/// Text of the ABI, or `None` for null.
///
/// # Safety
/// `text` is null or ends with a NUL.
pub(crate) unsafe fn text(text: *const c_char) -> Option<String> {
    // SAFETY: by this function's contract.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}

/// # Safety
/// `table` starts with its size.
unsafe fn sized<T>(table: *const T, name: &str) -> Result<&'static T> {
    // SAFETY: by this function's contract; the whole is read only once its size is right.
    unsafe {
        let size = table.cast::<u32>().read();
        if size as usize != size_of::<T>() {
            refuse!(
                BadPlugin,
                ("its {name} says that its size is {size} bytes, where the ABI's is {}", size_of::<T>()),
                "Set size to its sizeof, and build with esikit_plugin.h unchanged"
            );
        }
        Ok(&*table)
    }
}

fn check_count<T>(list: *const T, count: i64, what: &str) -> Result<usize> {
    if !(0..=MOST_ENTRIES).contains(&count) || (count > 0 && list.is_null()) {
        refuse!(BadPlugin, "its list of {count} {what} is not valid", "Ask its vendor");
    }
    Ok(count as usize)
}

unsafe fn read_estimator(
    table: &'static abi::esi_estimator,
    lifecycle: Option<&'static abi::esi_lifecycle>,
    plugin: &Arc<Plugin>,
) -> Result<Estimator> {
    // SAFETY: the ABI's text is null or ends with a NUL.
    let [name, summary, citation] =
        [table.name, table.summary, table.citation].map(|pointer| unsafe { text(pointer) });
    let name = name.unwrap_or_default();
    if !is_name(&name, "-_") || table.fit.is_none() {
        refuse!(
            BadPlugin,
            "its estimator {name:?} lacks a fit function, or is not named with lower-case letters, digits, - \
             and _",
        );
    }
    let mut options: Vec<OptionSpec> = Vec::new();
    for index in 0..check_count(table.options, table.option_count, "options")? {
        // SAFETY: the table lists this many options.
        let option = unsafe { read_option(&*table.options.add(index), &name, plugin) }
            .map_err(|error| error.about(&name))?;
        if options.iter().any(|earlier| earlier.key == option.key) {
            refuse!(BadPlugin, about = name, ("it has two options called {}", option.key));
        }
        options.push(option);
    }
    let has = |flag: u32| table.flags & flag != 0;
    let lifecycle = lifecycle.filter(|own| {
        has(abi::ESI_ESTIMATOR_LIFECYCLE) && own.open.is_some() && own.fit.is_some() && own.close.is_some()
    });
    if has(abi::ESI_ESTIMATOR_LIFECYCLE) && lifecycle.is_none() {
        refuse!(
            BadPlugin,
            about = name,
            "it has ESI_ESTIMATOR_LIFECYCLE, but its plugin offers no esi_lifecycle with all three functions",
            "Ask its vendor"
        );
    }
    Ok(Estimator {
        name,
        summary: summary.unwrap_or_default(),
        citation,
        options,
        plugin: plugin.clone(),
        whitened: !has(abi::ESI_ESTIMATOR_UNWHITENED),
        further_heads: has(abi::ESI_ESTIMATOR_FURTHER_HEADS),
        subset: has(abi::ESI_ESTIMATOR_SUBSET),
        ignores_data: has(abi::ESI_ESTIMATOR_IGNORES_DATA),
        takes_blocks: has(abi::ESI_ESTIMATOR_LEADFIELD_BLOCKS),
        wants_single_trials: has(abi::ESI_ESTIMATOR_SINGLE_TRIALS),
        takes_one_sample: has(abi::ESI_ESTIMATOR_ONE_SAMPLE),
        table: Table { estimator: table, lifecycle },
        has_first_host: false,
        states: Arc::default(),
        resident: Arc::default(),
    })
}

unsafe fn read_option(raw: &abi::esi_option, estimator: &str, plugin: &Plugin) -> Result<OptionSpec> {
    // SAFETY: the ABI's text is null or ends with a NUL.
    let [key, help, unit, default, words] =
        [raw.key, raw.help, raw.unit, raw.default_value, raw.words].map(|pointer| unsafe { text(pointer) });
    let key = key.unwrap_or_default();
    let kind = match raw.kind {
        abi::ESI_OPTION_NUMBER => OptionKind::Number,
        abi::ESI_OPTION_INTEGER => OptionKind::Integer,
        abi::ESI_OPTION_CHOICE => OptionKind::Choice,
        abi::ESI_OPTION_SOURCES => OptionKind::Sources,
        abi::ESI_OPTION_TEXT => OptionKind::Text,
        abi::ESI_OPTION_FILE => OptionKind::File,
        abi::ESI_OPTION_SECRET => OptionKind::Secret,
        other => refuse!(BadPlugin, "its option {key:?} is of the unknown kind {other}", "Upgrade esikit"),
    };
    let end = |end: f64| {
        (end.is_finite() && matches!(kind, OptionKind::Number | OptionKind::Integer)).then_some(end)
    };
    let words = words
        .unwrap_or_default()
        .split(',')
        .map(str::trim)
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect();
    let mut option = OptionSpec {
        variable: (kind == OptionKind::Secret)
            .then(|| format!("ESIKIT_{estimator}_{key}").to_uppercase().replace('-', "_")),
        key,
        kind,
        default,
        words,
        minimum: end(raw.minimum),
        maximum: end(raw.maximum),
        unit,
        help: help.unwrap_or_default(),
    };
    let default_file =
        option.default.as_ref().filter(|default| kind == OptionKind::File && option.word(default).is_none());
    if let Some((name, folder)) = default_file.zip(plugin.path.as_deref().and_then(Path::parent)) {
        option.default = Some(folder.join(name).to_string_lossy().into());
    }
    option.check().map(|()| option)
}
