//! Every job that a user can ask for. The command line and the C library gather [`Arguments`], call a function here,
//! and show what it returns.
//!
//! A job's settings are groups that `settings!` declares in the job's file. Its `*_SETTINGS` lists them, and every
//! front end derives its flags or named arguments from that list.

mod arguments;
mod batch;
mod catalogue;
mod compare;
mod complete;
mod convert;
mod demo;
mod head;
mod info;
mod inputs;
mod registry;
mod report;
mod resolution;
mod result;
mod scenario;
mod simulate;
mod solve;
mod stopwatch;
mod summary;

pub use arguments::{Arguments, Specs};
pub use batch::{BATCH_SETTINGS, BatchSummary, batch};
pub use catalogue::{JobSettings, settings_by_job};
pub use compare::{COMPARE_SETTINGS, compare, comparison_json};
pub use complete::completed;
pub use convert::{CONVERT_SETTINGS, convert};
pub use demo::{DEMO_SETTINGS, Demo, demo};
pub use esikit_bundled::with_linked;
pub use esikit_core::apply::to_recording as apply;
pub use esikit_core::{Inputs, fit, solve};
pub use esikit_forward::template::{IS_PRESENT as HAS_TEMPLATE, NOTICE as TEMPLATE_NOTICE};
pub use esikit_simulate::Comparison;
pub use head::{HEAD_KINDS, HeadKind, MadeHead, make_head, save_head};
pub use info::info;
pub use inputs::head_for;
pub use registry::{PLUGIN_SETTINGS, registry};
pub use report::{REPORT_SETTINGS, report};
pub use resolution::{RESOLUTION_SETTINGS, Resolved, resolution, resolution_of_file};
pub use result::{report_result, save_result};
pub use scenario::{built_in_scenarios, scenario_text};
pub use simulate::{SIMULATE_SETTINGS, Simulation, simulate, simulate_to_file};
pub use solve::{SOLVE_SETTINGS, solve_file};
pub use summary::{Solved, millimetres};
