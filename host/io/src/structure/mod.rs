//! A result as the structure that MATLAB's users hold, and back.

mod geometry;
mod result;

pub use result::{from_value, to_value};
