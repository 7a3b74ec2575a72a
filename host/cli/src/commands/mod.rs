//! One module for each subcommand, with its `Arguments` and its `run`.

pub mod batch;
pub mod compare;
pub mod demo;
pub mod head;
pub mod methods;
pub mod plugin;
pub mod report;
pub mod simulate;
pub mod solve;
