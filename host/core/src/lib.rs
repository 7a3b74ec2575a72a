//! Prepare, estimate and apply. This crate knows no file format and no estimator.

mod job;
pub mod limits;
mod model;
pub mod os;
pub mod plugin;
pub mod settings;
pub mod signal;
pub mod wording;

pub use esikit_compute::Engine;
pub use esikit_numerics as numerics;
pub use esikit_numerics::{Error, Matrix, Result, refuse};
pub use job::{Job, Level, Monitor};
pub use model::*;
pub use settings::Settings;
pub use signal::Samples;
