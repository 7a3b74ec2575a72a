//! Shared libraries: the one that is running, and those that are loaded.

use std::path::{Path, PathBuf};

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

/// Opens a library, binding every symbol at once and sharing none.
///
/// # Safety
/// The library's constructors run.
pub unsafe fn open_library(path: &Path) -> Result<libloading::Library, libloading::Error> {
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
