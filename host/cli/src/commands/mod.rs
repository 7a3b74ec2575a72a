//! One module for each subcommand, with its `Arguments` and its `run`.

pub mod batch;
pub mod compare;
pub mod convert;
pub mod demo;
pub mod head;
pub mod info;
pub mod methods;
pub mod plugin;
pub mod report;
pub mod resolution;
mod scenario;
pub mod simulate;
pub mod solve;
