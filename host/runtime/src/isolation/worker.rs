//! A worker process, as its parent and as the worker itself see it.

use super::Wire;
use super::process::Process;
use esikit_model::{Error, Job, Result, lock, message};
use esikit_os as os;
use esikit_os::process;
use std::io;
use std::io::{ErrorKind, Read, Write};
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

/// The first argument of the `esikit` program when it is a worker. Its role and its parent's id follow.
pub const WORKER_ARGUMENT: &str = "--worker";
/// How often each side looks up from waiting: for cancellation, a hang, or the other's end.
const TICK: Duration = Duration::from_millis(50);

static PROGRAM: OnceLock<Option<PathBuf>> = OnceLock::new();

/// For the `esikit` program, whatever it has been renamed to.
pub fn use_this_program_as_worker() {
    PROGRAM.get_or_init(|| std::env::current_exe().ok());
}

/// The `esikit` program: `ESIKIT_WORKER`, else the one that ships beside this library.
fn program() -> Option<&'static PathBuf> {
    let find = || {
        let own = os::own_file()?;
        let name = format!("esikit{}", std::env::consts::EXE_SUFFIX);
        [".", "../bin", ".."]
            .iter()
            .filter_map(|folder| Some(own.parent()?.join(folder).join(&name)))
            .find(|path| path.is_file())
    };
    PROGRAM.get_or_init(|| std::env::var_os("ESIKIT_WORKER").map(PathBuf::from).or_else(find)).as_ref()
}

/// Why a worker gave no answer.
#[derive(Debug)]
pub enum Fault {
    /// With how, such as "crashed with signal 11 (SIGSEGV)".
    Ended(String),
    Hung,
    Cancelled,
}

/// A child process. Reading and writing fail if it ends, is silent for too long, or the job is cancelled.
/// Dropping it ends it, and all that it started.
pub struct Worker<'a> {
    process: Process,
    pub(super) job: &'a Job<'a>,
    patience: Duration,
    fault: Option<Fault>,
    /// How long it may take to stop by itself once the job is cancelled, and when that was.
    pub(super) grace: Duration,
    cancelled: Option<Instant>,
}

impl<'a> Worker<'a> {
    pub fn start(job: &'a Job<'a>, role: &str, patience: Duration) -> Result<Self> {
        let remedy = "Install it beside the library, or set ESIKIT_WORKER to its path";
        let program = program().ok_or_else(|| {
            Error::Failed(message!(
                NoWorker,
                "a child process needs the esikit program, which was not found",
                "{remedy}"
            ))
        })?;
        let failed = |error: io::Error| {
            Error::Failed(message!(
                NoWorker,
                ("{} cannot be started: {error}", program.display()),
                "{remedy}"
            ))
        };
        let mut command = Command::new(program);
        command.args([WORKER_ARGUMENT, role, &std::process::id().to_string()]);
        let (child, channel) = process::spawn_worker(command).map_err(failed)?;
        // However little patience the plugin is to get, starting a process on a busy machine takes a while.
        let mut worker =
            Self::resume(job, Process::new(child, channel), patience.max(Duration::from_secs(20)));
        let channel = &worker.process.channel;
        channel.set_read_timeout(Some(TICK)).and(channel.set_write_timeout(Some(TICK))).map_err(failed)?;
        match worker.receive::<String>() {
            Ok(version) if version == env!("CARGO_PKG_VERSION") => worker.patience = patience,
            _ if matches!(worker.fault, Some(Fault::Cancelled)) => return Err(Error::Cancelled),
            _ => {
                return Err(Error::Failed(message!(
                    NoWorker,
                    ("{} is not esikit {}", program.display(), env!("CARGO_PKG_VERSION")),
                    "{remedy}"
                )));
            }
        }
        Ok(worker)
    }

    pub(super) fn resume(job: &'a Job<'a>, mut process: Process, patience: Duration) -> Self {
        process.is_idle = false;
        Self { process, job, patience, fault: None, grace: Duration::ZERO, cancelled: None }
    }

    /// Once it has answered, and waits for another command.
    pub(super) fn suspend(mut self) -> Process {
        self.process.is_idle = true;
        self.process
    }

    /// Ends it in the middle of an answer, after which it could not be understood.
    pub(super) fn abandon(&mut self) {
        process::end_worker(&mut self.process.child);
        self.process.await_end();
    }

    pub(super) fn id(&self) -> u32 {
        self.process.child.id()
    }

    /// After a read or a write has failed: why.
    pub fn fault(mut self) -> Fault {
        if let Some(fault) = self.fault.take() {
            return fault;
        }
        // Its channel closes a moment before its status is there to read.
        Fault::Ended(self.process.await_end().unwrap_or_else(|| "broke its connection to the host".into()))
    }

    fn patiently(
        &mut self,
        mut attempt: impl FnMut(&mut process::Channel) -> io::Result<usize>,
    ) -> io::Result<usize> {
        // Counted in ticks, not by the clock, so that a machine that slept has seen no hang.
        let mut waited = Duration::ZERO;
        let mut ended = false;
        loop {
            if self.job.progress(0.0).is_err()
                && self.cancelled.get_or_insert_with(Instant::now).elapsed() >= self.grace
            {
                self.fault = Some(Fault::Cancelled);
                return Err(ErrorKind::Other.into());
            }
            match attempt(&mut self.process.channel) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                    waited += TICK
                }
                outcome => return outcome,
            }
            // A process that the plugin started may hold the channel open. One more try reads its last words.
            if std::mem::replace(&mut ended, process::has_ended(&mut self.process.child)) {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            if waited > self.patience && !ended {
                self.fault = Some(Fault::Hung);
                return Err(ErrorKind::TimedOut.into());
            }
        }
    }
}

impl Read for Worker<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.patiently(|channel| channel.read(buffer))
    }
}

impl Write for Worker<'_> {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.patiently(|channel| channel.write(buffer))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A worker's connection to its parent.
#[derive(Clone)]
pub struct Parent(Arc<Mutex<process::Channel>>);

impl Parent {
    /// Greets the process `id`, and from then on ends this one if that one ends.
    pub fn connect(id: u32) -> io::Result<Self> {
        let mut channel = process::worker_channel()?;
        every_tick(move || process::end_if_orphaned(id));
        channel.send(&env!("CARGO_PKG_VERSION"))?;
        Ok(Self(Arc::new(Mutex::new(channel))))
    }

    /// The channel, for one message or for a question and its answer.
    pub fn channel(&self) -> MutexGuard<'_, process::Channel> {
        lock(&self.0)
    }
}

/// Calls `task` on a thread of its own, for as long as the worker lives.
pub(crate) fn every_tick(task: impl Fn() + Send + 'static) {
    std::thread::spawn(move || {
        loop {
            task();
            std::thread::sleep(TICK);
        }
    });
}
