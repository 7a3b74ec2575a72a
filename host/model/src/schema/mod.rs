//! The fields of a head, a recording and a result, each declared once. The HDF5 format, the C API, the bindings and
//! the hashes all go through these tables, so a field cannot be forgotten in one of them.
//!
//! To add a field, add it to its struct and give it an entry in `head.rs` or `recording.rs`.

mod field;
mod hash;
mod head;
mod read;
mod recording;
mod result;
mod spec;

pub use field::{Field, Kind, SampleArray, Value};
pub use head::{GEOMETRY, HEAD};
pub use read::{Reader, read_geometry, read_head, read_recording};
pub use recording::RECORDING;
pub use result::{RESULT, ResultArray, describe_result_arrays};
pub use spec::{Axis, Reach, Spec};
