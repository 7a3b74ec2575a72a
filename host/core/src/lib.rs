//! Prepare, estimate and apply. This crate knows no file format and no estimator.

mod admit;
pub mod apply;
mod assemble;
mod covariances;
mod dipoles;
mod factors;
mod inputs;
mod kernel_space;
mod prepare;
mod runs;
mod scalp;
mod sensors;
mod solve;
mod suspect;

pub use admit::admit;
pub use inputs::Inputs;
pub use kernel_space::leadfield_for;
pub use sensors::{SensorSpace, is_derivation};
pub use solve::{fit, is_current, solve, with_call};
