//! FieldTrip's structures.

mod elec;
mod head;
mod recording;
mod source;
mod tra;
mod trials;

pub(super) use head::head;
pub(super) use recording::{electrodes, rate, recording};
pub use source::source_value;
