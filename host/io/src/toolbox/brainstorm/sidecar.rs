//! The channel files and surfaces that other files rely on.

use crate::mat;
use crate::mat::Fields;
use crate::toolbox::find::{Kind, structures};
use crate::toolbox::reading::Reading;
use esikit_model::{Result, refuse};
use std::path::Path;

/// Calls `read` on the structure of one kind in another file.
pub(super) fn in_file<T>(
    path: &Path,
    kind: Kind,
    reading: &mut Reading,
    read: impl Fn(Fields) -> Result<T>,
) -> Result<T> {
    let tree = reading.origin.read_file(path, || mat::read(path));
    let contents = tree.and_then(|tree| match structures(&tree).iter().find(|found| found.kind == kind) {
        Some(found) => read(found.fields),
        None if kind == Kind::BrainstormSurface => {
            refuse!(MissingContent, "it is no Brainstorm surface", "Give a tess_*.mat")
        }
        None => refuse!(MissingContent, "it is no Brainstorm channel file", "Give a channel*.mat"),
    });
    contents.map_err(|error| error.about(path.display()))
}
