//! The worker's side of a probe and of an isolated fit.

use super::protocol::{
    Output, Report, Task, bytes_of, receive_answer, receive_kept, receive_problem, send_kept,
};
use super::worker::every_tick;
use super::{Parent, Wire, bulk};
use crate::session::SERVED;
use crate::{Answer, Call, Library, Registry, Request, Responder, Solution};
use esikit_abi as abi;
use esikit_model::{Error, Job, Level, Message, Monitor, Result, Values, catching, message};
use esikit_os::process::Channel;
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
    let outcome = catching(|| {
        let estimators = match task.path() {
            Some(path) => Library::open(&path)?.estimators()?,
            None => linked()?.estimators().to_vec(),
        };
        let estimator = estimators.iter().find(|estimator| {
            estimator.name == task.estimator && estimator.options.len() == task.values.len()
        });
        let estimator = estimator.ok_or_else(|| {
            Error::Failed(message!(
                Estimator,
                "the child process lacks it: its library has changed",
                "Load it again"
            ))
        })?;
        Call { estimator, problem: &problem, values: &task.values, responder: parent, recalled }
            .run(&Job::new(task.threads, parent))
    });
    match outcome {
        Ok(solution) => send_solution(&mut parent.channel(), solution),
        Err(error) => parent.channel().send(&Report::Failed(error)),
    }
}

fn send_solution(
    channel: &mut Channel,
    Solution { mut arrays, diagnostics, chosen, kept, .. }: Solution,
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
    fn log(&self, level: Level, message: &Message) {
        let _ = self.channel().send(&Report::Log(level, message.clone()));
    }

    fn progress(&self, _stage: &str, done: f64) -> bool {
        self.channel().send(&Report::Progress(done)).is_ok()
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
