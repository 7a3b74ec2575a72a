//! The program as a child process of itself or of libesikit: for probes, isolated fits and the validator.

use esikit_model::Job;
use esikit_runtime::isolation::{Parent, WORKER_ARGUMENT};
use esikit_runtime::{Registry, isolation};
use std::process::ExitCode;

/// Does the worker's part if that is what the program was started for. Its parent reports any failure.
pub fn serve() -> Option<ExitCode> {
    isolation::use_this_program_as_worker();
    let arguments: Vec<_> = std::env::args_os().skip(1).take(3).collect();
    let [first, role, parent] =
        arguments.iter().map(|argument| argument.to_str()).collect::<Option<Vec<_>>>()?[..]
    else {
        return None;
    };
    let parent = parent.parse().ok().filter(|_| first == WORKER_ARGUMENT)?;
    let outcome = Parent::connect(parent).and_then(|parent| match role {
        esikit_validate::ROLE => esikit_validate::serve(&parent),
        _ => isolation::serve(&parent, role, || esikit_api::with_linked(&Job::new(1, &()), Registry::new())),
    });
    Some(if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
