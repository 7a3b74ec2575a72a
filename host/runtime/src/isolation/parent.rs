//! The host's side of an isolated fit.

use super::protocol::{
    Command, HeldApplier, Output, Report, Task, bytes_of, receive_kept, send_answer, send_kept, send_problem,
};
use super::remote::{RemoteApplier, fault};
use super::resident::{GRACE, Resident};
use super::worker::Worker;
use crate::loaded::check_unchanged;
use crate::outputs::allocate;
use crate::session::Callee;
use crate::{Call, Handed, Solution};
use esikit_model::{Job, Result};
use std::io;
use std::sync::Arc;
use std::time::Duration;

/// The ABI asks a plugin to report progress every second, so this is generous.
const HANG_TIMEOUT: f64 = 30.0;

/// As `Call::run`, in a child process. An estimator with a life cycle has one child for all its fits. Any other has a
/// new one for each, which stays only as long as its applier.
pub(crate) fn run(job: &Job, call: &Call, hang_timeout: Option<f64>) -> Result<Solution> {
    call.estimator.plugin.path.as_deref().map(check_unchanged).transpose()?;
    let patience = Duration::from_secs_f64(hang_timeout.unwrap_or(HANG_TIMEOUT));
    let has_state = call.estimator.table.lifecycle.is_some();
    let resident = if has_state { call.estimator.resident.clone() } else { Arc::default() };
    let mut slot = resident.turn(job)?;
    let waiting = slot.take_if(|process| process.is_running());
    let mut worker = match waiting {
        Some(process) => Worker::resume(job, process, patience),
        None => Worker::start(job, "fit", patience)?,
    };
    if has_state {
        worker.grace = GRACE;
    }
    let Ok(outcome) = converse(job, call, &resident, &mut worker) else {
        return Err(fault(worker, patience));
    };
    let process = worker.id();
    if has_state || matches!(outcome, Ok((_, Some(_)))) {
        *slot = Some(worker.suspend());
    }
    let (solution, held) = outcome?;
    let handed = |held: HeldApplier| Handed {
        components: held.components,
        applier: Arc::new(RemoteApplier {
            resident: resident.clone(),
            process,
            held,
            callee: Callee::of(call),
            patience,
        }),
    };
    Ok(Solution { applier: held.map(handed), ..solution })
}

/// The outer error says that the worker can no longer be talked to.
fn converse(
    job: &Job,
    call: &Call,
    resident: &Resident,
    worker: &mut Worker,
) -> io::Result<Result<(Solution, Option<HeldApplier>)>> {
    let task = Task {
        library: call.estimator.plugin.path.clone().map(Into::into),
        estimator: call.estimator.name.clone(),
        values: call.values.to_vec(),
        files: call.files.to_vec(),
        threads: job.threads(),
    };
    worker.command(resident, Command::Fit(task))?;
    send_problem(worker, call.problem)?;
    send_kept(worker, &call.recalled)?;
    let mut band_covariances = Vec::new();
    loop {
        match worker.next_report()? {
            Report::Request(request) => {
                let answer = call.responder.answer(job, request);
                send_answer(worker, &answer)?;
                if let Some(answer) = answer.ok().filter(|answer| !answer.band_covariances.is_empty()) {
                    band_covariances = answer.band_covariances;
                }
            }
            Report::Failed(error) => return Ok(Err(error)),
            Report::Solved { outputs, applier, diagnostics, chosen } => {
                let mut solution = Solution { diagnostics, chosen, band_covariances, ..Solution::default() };
                for Output { name, kind, shape, unit } in outputs {
                    let mut array = match allocate(job, &name, kind, shape, unit) {
                        Ok(array) => array,
                        Err(error) => {
                            worker.abandon();
                            return Ok(Err(error));
                        }
                    };
                    worker.receive_bulk(bytes_of(&mut array.values))?;
                    solution.arrays.insert(name, array);
                }
                solution.kept = receive_kept(worker)?;
                return Ok(Ok((solution, applier)));
            }
            _ => return Err(io::ErrorKind::InvalidData.into()),
        }
    }
}
