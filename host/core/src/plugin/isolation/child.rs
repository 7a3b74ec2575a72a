//! The worker's side of a probe and of an isolated fit.

use super::wire::{
    Failure, Output, Report, Task, bytes_of, receive_kept, receive_matrix, receive_problem, send_kept,
};
use super::worker::every_tick;
use super::{Parent, Wire, bulk};
use crate::os::process::Channel;
use crate::plugin::services::SERVED;
use crate::plugin::{Call, Library};
use crate::signal::CrossSpectrum;
use crate::{
    Error, Job, Lender, Level, Matrix, Monitor, Registry, Result, Solution, Values, WhitenedSamples,
};
use esikit_abi as abi;
use serde::de::DeserializeOwned;
use std::io;
use std::sync::atomic::Ordering;

/// Does what a worker in `role` does. `linked` holds the plugins that are linked into this program.
pub fn serve(parent: &Parent, role: &str, linked: impl FnOnce() -> Result<Registry>) -> io::Result<()> {
    if role == "probe" {
        let path: std::ffi::OsString = parent.channel().receive()?;
        // A refusal does no harm, and the parent will meet it again itself.
        let _ = Library::open(path.as_ref()).and_then(|library| library.estimators());
        return parent.channel().send(&());
    }
    let task: Task = parent.channel().receive()?;
    let problem = receive_problem(&mut parent.channel())?;
    let recalled = receive_kept(&mut *parent.channel())?;
    let listener = parent.clone();
    every_tick(move || {
        if SERVED.swap(false, Ordering::Relaxed) {
            let _ = listener.channel().send(&Report::Alive);
        }
    });
    let outcome = Error::catching(|| {
        let estimators = match task.path() {
            Some(path) => Library::open(&path)?.estimators()?,
            None => linked()?.estimators().to_vec(),
        };
        let estimator = estimators.iter().find(|estimator| {
            estimator.name == task.estimator && estimator.options.len() == task.values.len()
        });
        let estimator = estimator.ok_or_else(|| {
            Error::Failed("the child process lacks it: its library has changed. Load it again".into())
        })?;
        Call { estimator, problem: &problem, values: &task.values, lender: parent, recalled }
            .run(&Job::new(task.threads, parent))
    });
    match outcome {
        Ok(solution) => send_solution(&mut parent.channel(), solution),
        Err(error) => parent.channel().send(&Report::Failed(Failure(error))),
    }
}

fn send_solution(
    channel: &mut Channel,
    Solution { mut arrays, diagnostics, chosen, kept }: Solution,
) -> io::Result<()> {
    let outputs = arrays.iter().map(|(name, array)| {
        let kind = match array.values {
            Values::Real(_) => abi::ESI_ARRAY_REAL,
            Values::Complex(_) => abi::ESI_ARRAY_COMPLEX,
            Values::Integer(_) => abi::ESI_ARRAY_INTEGER,
            Values::Sources(_) => abi::ESI_ARRAY_SOURCES,
        };
        Output { name: name.clone(), kind, shape: array.shape.clone(), unit: array.unit.clone() }
    });
    channel.send(&Report::Solved { outputs: outputs.collect(), diagnostics, chosen })?;
    arrays.values_mut().try_for_each(|array| bulk::send(channel, bytes_of(&mut array.values)))?;
    send_kept(channel, &kept)
}

/// The parent cancels by ending this process.
impl Monitor for Parent {
    fn log(&self, level: Level, message: &str) {
        let _ = self.channel().send(&Report::Log(level, message.into()));
    }

    fn progress(&self, _stage: &str, done: f64) -> bool {
        self.channel().send(&Report::Progress(done)).is_ok()
    }
}

impl Parent {
    /// Sends `request`; `rest` reads the matrices of a good answer.
    fn ask<F: DeserializeOwned, T>(
        &self,
        request: &Report,
        rest: impl FnOnce(F, &mut Channel) -> io::Result<T>,
    ) -> Result<T> {
        let mut channel = self.channel();
        let answer: io::Result<std::result::Result<F, Failure>> =
            channel.send(request).and_then(|()| channel.receive());
        rest(answer.map_err(|_| Error::Cancelled)?.map_err(|failure| failure.0)?, &mut channel)
            .map_err(|_| Error::Cancelled)
    }
}

impl Lender for Parent {
    fn full_leadfield(&self, _job: &Job) -> Result<Option<Matrix>> {
        self.ask(&Report::FullLeadfield, |there: bool, channel| {
            there.then(|| receive_matrix(channel)).transpose()
        })
    }

    fn samples(&self, _job: &Job, _whitener: &Matrix, all: bool) -> Result<WhitenedSamples> {
        self.ask(&Report::Samples { all }, |(epoch_count, start_time), channel| {
            Ok(WhitenedSamples { data: receive_matrix(channel)?, epoch_count, start_time })
        })
    }

    fn cross_spectrum(&self, _job: &Job, _whitener: &Matrix, band: [f64; 2]) -> Result<CrossSpectrum> {
        self.ask(&Report::CrossSpectrum(band.map(f64::to_bits)), |sample_count, channel| {
            Ok(CrossSpectrum {
                real: receive_matrix(channel)?,
                imaginary: receive_matrix(channel)?,
                sample_count,
            })
        })
    }
}
