//! Mapping what a result's kernel can resolve.

mod head;
mod job;
mod summary;

pub use job::{RESOLUTION_SETTINGS, resolution, resolution_of_file};
pub use summary::Resolved;
