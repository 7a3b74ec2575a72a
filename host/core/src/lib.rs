//! Prepare, estimate and apply. This crate knows no file format and no estimator.

mod apply;
pub mod channels;
mod job;
pub mod limits;
mod model;
pub mod os;
pub mod plugin;
mod prepare;
mod problem;
pub mod settings;
pub mod signal;
mod solve;
pub mod wording;

pub use apply::{Course, CourseBlock};
pub use esikit_compute::Engine;
pub use esikit_numerics as numerics;
pub use esikit_numerics::{Error, Matrix, Result, refuse};
pub use job::{Job, Level, Monitor};
pub use model::*;
pub use plugin::{Estimator, Plugin, Registry};
pub use problem::{Lender, Problem, Solution, SourceSpace, WhitenedSamples};
pub use settings::Settings;
pub use signal::Samples;
pub use solve::{Inputs, fit, is_current, solve, with_call};
