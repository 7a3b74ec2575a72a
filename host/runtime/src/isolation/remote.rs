//! Talking to a worker that fits or applies, and an applier that stays in it.

use super::protocol::{Command, HeldApplier, Report, send_matrix};
use super::resident::{GRACE, Resident};
use super::{Fault, Wire, Worker};
use crate::session::Callee;
use esikit_model::{Applier, Error, Job, Matrix, Result, lock, message, setting};
use std::io;
use std::sync::Arc;
use std::time::Duration;

/// Why a worker that was given this much `patience` did not answer.
pub(super) fn fault(worker: Worker, patience: Duration) -> Error {
    match worker.fault() {
        Fault::Cancelled => Error::Cancelled,
        Fault::Ended(how) => Error::Failed(message!(
            Estimator,
            "it {how} in its child process",
            "Nothing else was harmed; report it to its vendor"
        )),
        Fault::Hung => Error::Failed(message!(
            Estimator,
            (
                "it hangs: it did not call the host for {} s, and its child process was ended with SIGKILL",
                patience.as_secs_f64()
            ),
            ("If it is only slow, raise {}", setting("hang_timeout"))
        )),
    }
}

impl Worker<'_> {
    pub(super) fn command(&mut self, resident: &Resident, command: Command) -> io::Result<()> {
        let unused = std::mem::take(&mut *lock(&resident.unused));
        let own = unused.into_iter().filter(|&(process, _)| process == self.id()).map(|(_, number)| number);
        self.send(&(Vec::from_iter(own), command))
    }

    /// Passes messages and progress on, until there is a report of another kind.
    pub(super) fn next_report(&mut self) -> io::Result<Report> {
        loop {
            match self.receive()? {
                Report::Alive => {}
                Report::Log(level, message) => self.job.log(level, message),
                Report::Progress(done) => self.send(&self.job.progress(done).is_ok())?,
                other => return Ok(other),
            }
        }
    }
}

pub(super) struct RemoteApplier {
    pub resident: Arc<Resident>,
    pub process: u32,
    pub held: HeldApplier,
    pub callee: Callee,
    pub patience: Duration,
}

impl RemoteApplier {
    fn converse(
        &self,
        worker: &mut Worker,
        block: &Matrix,
        out: &mut [f64],
        threads: usize,
    ) -> io::Result<Result<()>> {
        worker.command(
            &self.resident,
            Command::Apply { applier: self.held.number, output_count: out.len(), threads },
        )?;
        send_matrix(worker, block)?;
        match worker.next_report()? {
            Report::Applied => worker.receive_bulk(bytemuck::cast_slice_mut(out)).map(Ok),
            Report::Failed(error) => Ok(Err(error)),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

impl Applier for RemoteApplier {
    fn unit(&self) -> &str {
        &self.held.unit
    }

    fn margins(&self) -> [usize; 2] {
        self.held.margins
    }

    fn apply(&self, job: &Job, block: Matrix, out: &mut [f64]) -> Result<()> {
        let mut slot = self.resident.turn(job)?;
        let Some(process) =
            slot.take_if(|process| process.is_running() && process.child.id() == self.process)
        else {
            return Err(self.callee.blame(Error::Failed(message!(
                Estimator,
                "the child process that made this result's time courses has ended, or is another process's",
                "Solve again"
            ))));
        };
        let mut worker = Worker::resume(job, process, self.patience);
        worker.grace = GRACE;
        match self.converse(&mut worker, &block, out, job.threads()) {
            Ok(outcome) => {
                *slot = Some(worker.suspend());
                outcome
            }
            Err(_) => Err(self.callee.blame(fault(worker, self.patience))),
        }
    }
}

impl Drop for RemoteApplier {
    fn drop(&mut self) {
        lock(&self.resident.unused).push((self.process, self.held.number));
    }
}
