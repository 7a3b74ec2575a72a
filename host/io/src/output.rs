//! An output appears whole or not at all, and never in place of an input.

use esikit_model::{Error, Origin, Result, message, refuse};
use std::fs;
use std::fs::File;
use std::path::{Path, PathBuf};

const UNFINISHED: &str = ".partial";
/// The random letters in a temporary's name.
const LETTERS: usize = 6;

/// Refuses an output that is one of the `inputs` under any name, or that cannot be made.
pub fn check_output(path: &Path, inputs: &[&Origin]) -> Result<()> {
    if let Some(input) = inputs.iter().flat_map(|origin| &origin.files).find(|input| same_file(input, path)) {
        refuse!(
            BadOutput,
            about = path.display(),
            ("the output would replace the input {}", input.display()),
            "Give it another name"
        );
    }
    temporary_beside(&destination(path)?).map(drop)
}

/// Lets `write` fill a temporary beside `path`, and then puts it in place. On failure an earlier output stays.
pub fn write_whole(path: &Path, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let destination = destination(path)?;
    remove_abandoned(&destination);
    let temporary = temporary_beside(&destination)?;
    let name = path.display().to_string();
    write(temporary.path()).map_err(|error| match error {
        Error::Failed(_) => error.about(&name),
        error => error,
    })?;
    if let Ok(earlier) = fs::metadata(&destination) {
        // Some file systems have no permissions to keep.
        let _ = fs::set_permissions(temporary.path(), earlier.permissions());
    }
    temporary.persist(&destination).map(drop).map_err(|error| unwritten(error.error).about(&name))
}

pub(crate) fn unwritten(cause: impl std::fmt::Display) -> Error {
    Error::Failed(message!(Unwritable, "it could not be written: {cause}", "Check that the disk has room"))
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where the bytes go: through a symbolic link, as any other program's would.
fn destination(path: &Path) -> Result<PathBuf> {
    let (name, folder) = (path.display(), folder_of(path));
    if path.is_dir() || path.file_name().is_none() || name.to_string().ends_with(std::path::is_separator) {
        refuse!(BadOutput, about = name, "the output is a folder", "Give a file's name");
    }
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        refuse!(BadOutput, about = name, "the output is a pipe or a device", "Give a file's name");
    }
    if !folder.is_dir() {
        refuse!(BadOutput, about = name, ("there is no folder {}", folder.display()), "Make it first");
    }
    Ok(path.is_symlink().then(|| path.canonicalize().ok()).flatten().unwrap_or(path.into()))
}

/// Hidden, and short enough for any file system.
fn temporary_prefix(path: &Path) -> String {
    format!(
        ".{}.",
        String::from_iter(path.file_name().unwrap_or_default().to_string_lossy().chars().take(56))
    )
}

fn temporary_beside(path: &Path) -> Result<tempfile::NamedTempFile> {
    // Made by hand, since the default would be readable by its owner alone.
    let made = tempfile::Builder::new()
        .prefix(&temporary_prefix(path))
        .rand_bytes(LETTERS)
        .suffix(UNFINISHED)
        .make_in(folder_of(path), |temporary| File::create_new(temporary));
    match made {
        Ok(temporary) => {
            // The lock tells other runs that this one lives. Elsewhere it would also keep the writer out.
            if cfg!(unix) {
                let _ = temporary.as_file().try_lock();
            }
            Ok(temporary)
        }
        Err(error) if error.kind() == std::io::ErrorKind::StorageFull => {
            Err(unwritten(error).about(path.display()))
        }
        Err(error) => refuse!(
            BadOutput,
            about = path.display(),
            "its folder cannot be written to: {error}",
            "Pick another"
        ),
    }
}

/// Removes what killed runs left of this output, which may be many gigabytes.
fn remove_abandoned(path: &Path) {
    let prefix = temporary_prefix(path);
    for entry in fs::read_dir(folder_of(path)).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let letters = name.to_str().and_then(|name| name.strip_prefix(&prefix)?.strip_suffix(UNFINISHED));
        // An empty one may be so new that it is not locked yet.
        if cfg!(unix)
            && letters.is_some_and(|letters| letters.len() == LETTERS)
            && entry.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0)
            && File::open(entry.path()).is_ok_and(|file| file.try_lock().is_ok())
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| path.canonicalize().ok();
    identity(a).is_some_and(|a| Some(a) == identity(b))
}
