//! The worker's side of a probe, and of isolated fits and their appliers.

use super::protocol::{
    Command, HeldApplier, Output, Report, Task, bytes_of, receive_answer, receive_kept, receive_matrix,
    receive_problem, send_kept,
};
use super::worker::every_tick;
use super::{Parent, Wire, bulk};
use crate::session::SERVED;
use crate::{Answer, Call, Estimator, Handed, Library, Problem, Registry, Request, Responder, Solution};
use esikit_abi as abi;
use esikit_model::{
    Applier, Error, Job, Kept, Level, Matrix, Message, Monitor, Result, Values, catching, message,
};
use esikit_os as os;
use esikit_os::process::Channel;
use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::Ordering;
use std::sync::{Arc, MutexGuard};

/// Does what a worker in `role` does. `linked` holds the plugins that are linked into this program.
pub fn serve(parent: &Parent, role: &str, linked: impl Fn() -> Result<Registry>) -> io::Result<()> {
    if role == "probe" {
        let path: std::ffi::OsString = parent.channel().receive()?;
        // A refusal does no harm, and the parent will meet it again itself.
        let _ = Library::open(path.as_ref()).and_then(|library| library.estimators());
        return parent.channel().send(&());
    }
    let listener = parent.clone();
    every_tick(move || {
        // The channel is taken first, so that this cannot follow the report that ends a command.
        let mut channel = listener.channel();
        if SERVED.swap(false, Ordering::Relaxed) {
            let _ = channel.send(&Report::Alive);
        }
    });
    let mut server = Server { parent, estimator: None, appliers: BTreeMap::new(), applier_count: 0 };
    loop {
        // It ends when the parent closes the channel. What is open is then closed.
        let mut channel = parent.channel();
        let (unused, command): (Vec<usize>, Command) = channel.receive()?;
        server.appliers.retain(|number, _| !unused.contains(number));
        match command {
            Command::Fit(task) => {
                let problem = receive_problem(&mut channel)?;
                let recalled = receive_kept(&mut *channel)?;
                drop(channel);
                server.fit(&task, &problem, recalled, &linked)?
            }
            Command::Apply { applier, output_count, threads } => {
                let block = receive_matrix(&mut channel)?;
                drop(channel);
                server.apply(applier, block, output_count, threads)?
            }
        }
    }
}

/// What a worker keeps from one command to the next.
struct Server<'a> {
    parent: &'a Parent,
    appliers: BTreeMap<usize, Arc<dyn Applier>>,
    applier_count: usize,
    /// All of a worker's fits are of one.
    estimator: Option<Arc<Estimator>>,
}

fn find(task: &Task, linked: impl Fn() -> Result<Registry>) -> Result<Arc<Estimator>> {
    let estimators = match task.path() {
        Some(path) => Library::open(&path)?.estimators()?,
        None => linked()?.estimators().to_vec(),
    };
    let is_it = |estimator: &Arc<Estimator>| {
        estimator.name == task.estimator && estimator.options.len() == task.values.len()
    };
    estimators.into_iter().find(is_it).ok_or_else(|| {
        Error::Failed(message!(
            Estimator,
            "the child process lacks it: its library has changed",
            "Load it again"
        ))
    })
}

impl<'a> Server<'a> {
    /// The channel, for the report that ends a command.
    fn last_word(&self) -> MutexGuard<'a, Channel> {
        let channel = self.parent.channel();
        SERVED.store(false, Ordering::Relaxed);
        channel
    }

    fn fit(
        &mut self,
        task: &Task,
        problem: &Problem,
        recalled: Kept,
        linked: impl Fn() -> Result<Registry>,
    ) -> io::Result<()> {
        let outcome = catching(|| {
            let estimator = self.estimator.take().map_or_else(|| find(task, linked), Ok)?;
            let estimator = self.estimator.insert(estimator);
            Call {
                estimator,
                problem,
                values: &task.values,
                files: &task.files,
                responder: self.parent,
                recalled,
            }
            .run(&Job::new(task.threads, self.parent))
        });
        match outcome {
            Ok(mut solution) => {
                let held = solution.applier.take().map(|handed| self.hold(handed));
                send_solution(&mut self.last_word(), solution, held)
            }
            Err(error) => self.last_word().send(&Report::Failed(error)),
        }
    }

    fn hold(&mut self, Handed { applier, components }: Handed) -> HeldApplier {
        self.applier_count += 1;
        let held = HeldApplier {
            number: self.applier_count,
            components,
            margins: applier.margins(),
            unit: applier.unit().into(),
        };
        self.appliers.insert(held.number, applier);
        held
    }

    fn apply(&self, number: usize, block: Matrix, output_count: usize, threads: usize) -> io::Result<()> {
        let mut out = os::zeros(output_count);
        let outcome =
            catching(|| self.appliers[&number].apply(&Job::new(threads, self.parent), block, &mut out));
        let mut channel = self.last_word();
        match outcome {
            Ok(()) => channel
                .send(&Report::Applied)
                .and_then(|()| bulk::send(&mut channel, bytemuck::cast_slice_mut(&mut out))),
            Err(error) => channel.send(&Report::Failed(error)),
        }
    }
}

fn send_solution(
    channel: &mut Channel,
    Solution { mut arrays, diagnostics, chosen, kept, .. }: Solution,
    applier: Option<HeldApplier>,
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
    channel.send(&Report::Solved { outputs: outputs.collect(), applier, diagnostics, chosen })?;
    arrays.values_mut().try_for_each(|array| bulk::send(channel, bytes_of(&mut array.values)))?;
    send_kept(channel, &kept)
}

impl Monitor for Parent {
    fn log(&self, level: Level, message: &Message) {
        let _ = self.channel().send(&Report::Log(level, message.clone()));
    }

    fn progress(&self, _stage: &str, done: f64) -> bool {
        let mut channel = self.channel();
        channel.send(&Report::Progress(done)).and_then(|()| channel.receive()).unwrap_or(false)
    }
}

impl Responder for Parent {
    fn answer(&self, _job: &Job, request: Request) -> Result<Answer> {
        let mut channel = self.channel();
        let answer = channel.send(&Report::Request(request)).and_then(|()| receive_answer(&mut channel));
        // A parent that does not answer has given the fit up.
        answer.unwrap_or(Err(Error::Cancelled))
    }
}
