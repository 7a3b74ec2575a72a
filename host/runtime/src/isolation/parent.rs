//! The host's side of an isolated fit.

use super::protocol::{Output, Report, Task, bytes_of, receive_kept, send_answer, send_kept, send_problem};
use super::{Fault, Wire, Worker};
use crate::loaded::check_unchanged;
use crate::outputs::allocate;
use crate::{Call, Solution};
use esikit_model::{Error, Job, Result, message, setting};
use std::io;
use std::time::Duration;

/// The ABI asks a plugin to report progress every second, so this is generous.
const HANG_TIMEOUT: f64 = 30.0;

/// As `Call::run`, in a child process.
pub(crate) fn run(job: &Job, call: &Call, hang_timeout: Option<f64>) -> Result<Solution> {
    call.estimator.plugin.path.as_deref().map(check_unchanged).transpose()?;
    let patience = hang_timeout.unwrap_or(HANG_TIMEOUT);
    let mut worker = Worker::start(job, "fit", Duration::from_secs_f64(patience))?;
    converse(job, call, &mut worker).unwrap_or_else(|_| {
        Err(match worker.fault() {
            Fault::Cancelled => Error::Cancelled,
            Fault::Ended(how) => Error::Failed(message!(
                Estimator,
                "it {how} in its child process",
                "Nothing else was harmed; report it to its vendor"
            )),
            Fault::Hung => Error::Failed(message!(
                Estimator,
                "it hangs: it did not call the host for {patience} s, and its child process was ended with \
                 SIGKILL",
                ("If it is only slow, raise {}", setting("hang_timeout"))
            )),
        })
    })
}

fn converse(job: &Job, call: &Call, worker: &mut Worker) -> io::Result<Result<Solution>> {
    let library = call.estimator.plugin.path.clone().map(Into::into);
    let estimator = call.estimator.name.clone();
    worker.send(&Task { library, estimator, values: call.values.to_vec(), threads: job.threads() })?;
    send_problem(worker, call.problem)?;
    send_kept(worker, &call.recalled)?;
    let mut band_covariances = Vec::new();
    loop {
        match worker.receive()? {
            Report::Alive => {}
            Report::Log(level, message) => job.log(level, message),
            // The next read sees a cancellation.
            Report::Progress(done) => drop(job.progress(done)),
            Report::Request(request) => {
                let answer = call.responder.answer(job, request);
                send_answer(worker, &answer)?;
                if let Some(answer) = answer.ok().filter(|answer| !answer.band_covariances.is_empty()) {
                    band_covariances = answer.band_covariances;
                }
            }
            Report::Failed(error) => return Ok(Err(error)),
            Report::Solved { outputs, diagnostics, chosen } => {
                let mut solution = Solution { diagnostics, chosen, band_covariances, ..Solution::default() };
                for Output { name, kind, shape, unit } in outputs {
                    let mut array = match allocate(job, &name, kind, shape, unit) {
                        Ok(array) => array,
                        Err(error) => return Ok(Err(error)),
                    };
                    worker.receive_bulk(bytes_of(&mut array.values))?;
                    solution.arrays.insert(name, array);
                }
                solution.kept = receive_kept(worker)?;
                return Ok(Ok(solution));
            }
        }
    }
}
