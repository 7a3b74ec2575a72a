//! The user's folders, and the room on a disk.

use std::path::{Path, PathBuf};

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

pub fn user_data_folder() -> Option<PathBuf> {
    user_folder("Library/Application Support", "XDG_DATA_HOME", ".local/share")
}

pub fn user_cache_folder() -> Option<PathBuf> {
    user_folder("Library/Caches", "XDG_CACHE_HOME", ".cache")
}
