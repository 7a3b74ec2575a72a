//! An output appears whole or not at all, and never in place of an input.

use crate::temporary;
use crate::temporary::{folder_of, remove_abandoned};
use esikit_model::{Error, Origin, Record, Result, message, refuse};
use std::fs;
use std::path::{Path, PathBuf};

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

/// Refuses an output that would replace a file that the estimator of a result read.
pub fn check_spares_option_files(path: &Path, record: &Record) -> Result<()> {
    let files = record.option_files();
    if files.is_empty() { Ok(()) } else { check_output(path, &Vec::from_iter(&files)) }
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

/// Where the bytes go: through a symbolic link, as any other program's would.
fn destination(path: &Path) -> Result<PathBuf> {
    let name = path.display();
    let folder = folder_of(path);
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

fn temporary_beside(path: &Path) -> Result<tempfile::NamedTempFile> {
    match temporary::beside(path) {
        Ok(temporary) => Ok(temporary),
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
