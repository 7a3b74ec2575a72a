//! All that depends on the operating system. Only Linux is tested.

pub(crate) mod process;

use std::path::{Path, PathBuf};

/// `count` zeros. A large buffer asks for huge pages: faulting in small ones costs more than a fit's arithmetic.
pub fn zeros<T: Copy + Default>(count: usize) -> Vec<T> {
    let buffer = vec![T::default(); count];
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let start = (buffer.as_ptr() as usize).next_multiple_of(HUGE_PAGE);
        let length = (buffer.as_ptr() as usize + size_of_val(&buffer[..])).saturating_sub(start) / HUGE_PAGE
            * HUGE_PAGE;
        if length > 0 {
            // SAFETY: the range lies within the buffer, and the advice changes no byte of it.
            unsafe { libc::madvise(start as *mut libc::c_void, length, libc::MADV_HUGEPAGE) };
        }
    }
    buffer
}

/// The bytes of memory that this process could still take, where the system says.
pub fn free_memory() -> Option<u64> {
    let field = |file: &str, label: &str| -> Option<u64> {
        let text = std::fs::read_to_string(file).ok()?;
        text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let machine = field("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes * 1024);
    let group = field("/sys/fs/cgroup/memory.max", "");
    let address_space = field("/proc/self/limits", "Max address space")
        .map(|limit| limit.saturating_sub(1024 * field("/proc/self/status", "VmSize:").unwrap_or(0)));
    [machine, group, address_space].into_iter().flatten().min()
}

/// The bytes that may still be written to the file system that holds `folder`, where the system says.
pub fn free_disk(folder: &Path) -> Option<u64> {
    #[cfg(unix)]
    {
        let path = std::ffi::CString::new(folder.as_os_str().as_encoded_bytes()).ok()?;
        let mut status = std::mem::MaybeUninit::<libc::statvfs>::uninit();
        // SAFETY: a NUL-terminated path and room for the answer, which is read only after success.
        let status = unsafe {
            (libc::statvfs(path.as_ptr(), status.as_mut_ptr()) == 0).then(|| status.assume_init())
        }?;
        // The fields' widths differ between systems.
        #[allow(clippy::useless_conversion)]
        Some(u64::from(status.f_bavail).saturating_mul(u64::from(status.f_frsize)))
    }
    #[cfg(not(unix))]
    {
        let _ = folder;
        None
    }
}

/// The library or program that holds this code.
pub fn own_file() -> Option<PathBuf> {
    #[cfg(unix)]
    {
        use std::os::unix::ffi::OsStrExt;
        let mut info = std::mem::MaybeUninit::<libc::Dl_info>::zeroed();
        // SAFETY: the address of a function of ours, and room for the answer, whose name is null or ends with a NUL.
        let name = unsafe {
            libc::dladdr(own_file as *const libc::c_void, info.as_mut_ptr());
            let name = info.assume_init().dli_fname;
            (!name.is_null()).then(|| std::ffi::CStr::from_ptr(name))
        };
        // For a program the name is argv[0], which its caller chooses.
        let path = name.map(|name| Path::new(std::ffi::OsStr::from_bytes(name.to_bytes())));
        if let Some(path) = path.filter(|path| is_library(path)) {
            return path.canonicalize().ok();
        }
    }
    std::env::current_exe().ok()
}

/// Whether `path` is named like a shared library, with or without a version.
pub fn is_library(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit()).ends_with(std::env::consts::DLL_SUFFIX)
}

/// esikit's folder within the user's: `macos` under their home, else `xdg` or its default under their home.
fn user_folder(macos: &str, xdg: &str, default: &str) -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let base = if cfg!(windows) {
        variable("LOCALAPPDATA")
    } else if cfg!(target_os = "macos") {
        variable("HOME").map(|home| home.join(macos))
    } else {
        variable(xdg).or_else(|| variable("HOME").map(|home| home.join(default)))
    };
    base.map(|base| base.join("esikit"))
}

pub(crate) fn user_data_folder() -> Option<PathBuf> {
    user_folder("Library/Application Support", "XDG_DATA_HOME", ".local/share")
}

pub(crate) fn user_cache_folder() -> Option<PathBuf> {
    user_folder("Library/Caches", "XDG_CACHE_HOME", ".cache")
}

/// Opens a library, binding every symbol at once and sharing none.
///
/// # Safety
/// The library's constructors run.
pub(crate) unsafe fn open_library(path: &Path) -> Result<libloading::Library, libloading::Error> {
    #[cfg(unix)]
    {
        use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
        // SAFETY: by this function's contract.
        unsafe { Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) }.map(Into::into)
    }
    #[cfg(not(unix))]
    // SAFETY: by this function's contract.
    unsafe {
        libloading::Library::new(path)
    }
}

static INTERRUPTED: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);

/// For programs, never libraries: turns the first Ctrl-C or request to terminate into [`interrupted`], so that
/// temporary files can be removed. A second one ends the process. A limit on file size becomes a write error.
pub fn catch_interrupts() {
    #[cfg(unix)]
    {
        extern "C" fn note(signal: libc::c_int) {
            INTERRUPTED.store(true, std::sync::atomic::Ordering::Relaxed);
            // SAFETY: `signal` may be called in a handler.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
        // SAFETY: the handler only stores a flag and resets itself.
        unsafe {
            libc::signal(libc::SIGINT, note as *const () as libc::sighandler_t);
            libc::signal(libc::SIGTERM, note as *const () as libc::sighandler_t);
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        }
    }
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(std::sync::atomic::Ordering::Relaxed)
}
