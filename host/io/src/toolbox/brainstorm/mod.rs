//! Brainstorm's files. Heads, data and covariances have a row for each entry of a separate channel file.

mod channels;
mod head;
mod projectors;
mod recording;
mod results;

pub(super) use head::head;
pub(super) use recording::recording;
pub use results::results_value;

use super::find::Kind;
use super::{Reading, find};
use crate::mat;
use crate::mat::Fields;
use esikit_model::{Result, refuse};
use std::path::Path;

/// Calls `read` on the structure of one kind in another file.
fn in_file<T>(
    path: &Path,
    kind: Kind,
    reading: &mut Reading,
    read: impl Fn(Fields) -> Result<T>,
) -> Result<T> {
    reading.origin.files.push(path.into());
    let contents =
        mat::read(path).and_then(|value| match find::structures(&value).iter().find(|f| f.kind == kind) {
            Some(found) => read(found.fields),
            None if kind == Kind::BrainstormSurface => {
                refuse!(MissingContent, "it is no Brainstorm surface", "Give a tess_*.mat")
            }
            None => refuse!(MissingContent, "it is no Brainstorm channel file", "Give a channel*.mat"),
        });
    contents.map_err(|error| error.about(path.display()))
}
