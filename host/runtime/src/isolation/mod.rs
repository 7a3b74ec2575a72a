//! Running a plugin in a child process, so that its crash or hang costs the caller nothing.
//!
//! The child is the `esikit` program, started afresh. It contains faults; it is no security sandbox.

mod bulk;
mod child;
mod parent;
mod probe;
mod process;
mod protocol;
mod remote;
pub(crate) mod resident;
mod wire;
mod worker;

pub use child::serve;
pub(crate) use parent::run;
pub(crate) use probe::probe;
pub use wire::Wire;
pub use worker::{Fault, Parent, WORKER_ARGUMENT, Worker, use_this_program_as_worker};
