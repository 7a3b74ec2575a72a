//! esikit's own HDF5 format, which docs/format.md describes. Its fields are those of `esikit_model::schema`.

mod arrays;
mod inputs;
mod layout;
mod reader;
mod result;
mod source;
#[cfg(test)]
mod tests;
mod writer;

pub use inputs::write as write_inputs;
pub(crate) use inputs::{head, holds, recording};
pub use result::write as write_result;
pub(crate) use result::{COURSE_BYTES, read as result, shapes as result_shapes};
