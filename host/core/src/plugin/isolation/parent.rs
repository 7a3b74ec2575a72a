//! The host's side of an isolated fit.

use super::wire::{
    Failure, Output, Report, Task, bytes_of, receive_kept, send_kept, send_matrix, send_problem,
};
use super::{Fault, Wire, Worker};
use crate::plugin::Call;
use crate::plugin::library::check_unchanged;
use crate::plugin::outputs::allocate;
use crate::{Error, Job, Matrix, Result, Solution};
use serde::Serialize;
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
            Fault::Ended(how) => Error::Failed(format!(
                "it {how} in its child process. Nothing else was harmed; report it to its vendor"
            )),
            Fault::Hung => Error::Failed(format!(
                "it hangs: it did not call the host for {patience} s, and its child process was ended with \
                 SIGKILL. If it is only slow, raise --hang-timeout"
            )),
        })
    })
}

fn converse(job: &Job, call: &Call, worker: &mut Worker) -> io::Result<Result<Solution>> {
    let (library, estimator) =
        (call.estimator.plugin.path.clone().map(Into::into), call.estimator.name.clone());
    worker.send(&Task { library, estimator, values: call.values.to_vec(), threads: job.threads() })?;
    send_problem(worker, call.problem)?;
    send_kept(worker, &call.recalled)?;
    let (lender, whitener) = (call.lender, &call.problem.whitener);
    loop {
        match worker.receive()? {
            Report::Alive => {}
            Report::Log(level, message) => job.log(level, message),
            // The next read sees a cancellation.
            Report::Progress(done) => drop(job.compute().progress(done)),
            Report::FullLeadfield => answer(
                worker,
                lender.full_leadfield(job).map(|full| (full.is_some(), full.into_iter().collect())),
            )?,
            Report::Samples { all } => {
                let samples = lender.samples(job, whitener, all);
                answer(
                    worker,
                    samples.map(|samples| ((samples.epoch_count, samples.start_time), vec![samples.data])),
                )?;
            }
            Report::CrossSpectrum(band) => {
                let spectrum = lender.cross_spectrum(job, whitener, band.map(f64::from_bits));
                answer(
                    worker,
                    spectrum.map(|spectrum| (spectrum.sample_count, vec![spectrum.real, spectrum.imaginary])),
                )?;
            }
            Report::Failed(Failure(error)) => return Ok(Err(error)),
            Report::Solved { outputs, diagnostics, chosen } => {
                let mut solution = Solution { diagnostics, chosen, ..Solution::default() };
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

fn answer(worker: &mut Worker, answer: Result<(impl Serialize, Vec<Matrix>)>) -> io::Result<()> {
    worker.send(&answer.as_ref().map(|(facts, _)| facts).map_err(|error| Failure(error.clone())))?;
    answer.iter().flat_map(|(_, matrices)| matrices).try_for_each(|matrix| send_matrix(worker, matrix))
}
