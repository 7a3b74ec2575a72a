//! Brainstorm's files. Heads, data and covariances have a row for each entry of a separate channel file.

mod channels;
mod head;
mod projectors;
mod recording;
mod results;
mod sidecar;

pub(super) use head::head;
pub(super) use recording::recording;
pub use results::results_value;
