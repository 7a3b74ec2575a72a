//! Starting, watching and ending a worker process.

use std::io;
use std::process::{Child, Command, ExitStatus};

/// A two-way connection between a parent and its worker.
#[cfg(unix)]
pub type Channel = std::os::unix::net::UnixStream;
/// Never opened: workers need Unix.
#[cfg(not(unix))]
pub type Channel = std::net::TcpStream;

#[cfg(not(unix))]
fn unsupported<T>() -> io::Result<T> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "worker processes need Linux or macOS"))
}

/// Starts `command` with the channel as its standard input, which leaves a plugin free to print. It leads a
/// process group of its own, so that Ctrl-C reaches only the parent, and all that it starts ends with it.
pub fn spawn_worker(mut command: Command) -> io::Result<(Child, Channel)> {
    #[cfg(unix)]
    {
        use std::os::unix::process::CommandExt;
        let (ours, theirs) = Channel::pair()?;
        let child = command
            .stdin(std::os::fd::OwnedFd::from(theirs))
            .stdout(io::stderr())
            .process_group(0)
            .spawn()?;
        Ok((child, ours))
    }
    #[cfg(not(unix))]
    {
        let _ = &mut command;
        unsupported()
    }
}

/// In a worker, takes the channel from standard input, which is left empty.
pub fn worker_channel() -> io::Result<Channel> {
    #[cfg(unix)]
    {
        use std::os::fd::{AsFd, AsRawFd};
        let channel = Channel::from(io::stdin().as_fd().try_clone_to_owned()?);
        channel.peer_addr()?;
        let empty = std::fs::File::open("/dev/null")?;
        // SAFETY: both descriptors are open, and no handler is installed.
        unsafe {
            libc::dup2(empty.as_raw_fd(), libc::STDIN_FILENO);
            // Outside the terminal's process group, a write to it would stop us.
            libc::signal(libc::SIGTTOU, libc::SIG_IGN);
            // Rust's handlers for a stack overflow would swallow one of these that a plugin raises.
            libc::signal(libc::SIGSEGV, libc::SIG_DFL);
            libc::signal(libc::SIGBUS, libc::SIG_DFL);
        }
        Ok(channel)
    }
    #[cfg(not(unix))]
    unsupported()
}

/// Ends a worker and all that it started. Call it before the worker is waited for, while its id is still its own.
pub fn end_worker(child: &mut Child) {
    #[cfg(unix)]
    // SAFETY: the group is the one that `spawn_worker` made.
    unsafe {
        libc::killpg(child.id() as libc::pid_t, libc::SIGKILL)
    };
    let _ = child.kill();
}

/// In a worker: ends it and all that it started, if `parent` is no longer its parent.
pub fn end_if_orphaned(parent: u32) {
    #[cfg(unix)]
    if std::os::unix::process::parent_id() != parent {
        // SAFETY: the worker leads its own group, so nothing else is in it.
        unsafe { libc::killpg(std::process::id() as libc::pid_t, libc::SIGKILL) };
    }
    #[cfg(not(unix))]
    let _ = parent;
}

/// Whether a worker has ended, without waiting for it, so that its id stays reserved.
pub fn has_ended(child: &mut Child) -> bool {
    #[cfg(unix)]
    // SAFETY: room for the answer, which stays zero while the child runs.
    unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        libc::waitid(libc::P_PID, child.id(), &mut info, libc::WEXITED | libc::WNOHANG | libc::WNOWAIT) != 0
            || info.si_signo != 0
    }
    #[cfg(not(unix))]
    !matches!(child.try_wait(), Ok(None))
}

/// How a process ended, such as "crashed with signal 11 (SIGSEGV)".
pub fn describe_exit(status: ExitStatus) -> String {
    match status.code() {
        Some(code) => format!("exited with status {code}"),
        None => format!("crashed with {}", status.to_string().replace("signal: ", "signal ")),
    }
}

/// Copies to `address` in the worker `id`, which has not been waited for. False where the system forbids it.
pub fn write_memory(id: u32, address: usize, bytes: &[u8]) -> bool {
    #[cfg(target_os = "linux")]
    {
        let [ours, theirs] = spans([bytes.as_ptr().expose_provenance(), address], bytes.len());
        // SAFETY: this only reads `bytes`, and the system checks the worker's side.
        unsafe { libc::process_vm_writev(id as libc::pid_t, &ours, 1, &theirs, 1, 0) == bytes.len() as isize }
    }
    #[cfg(not(target_os = "linux"))]
    {
        let _ = (id, address, bytes);
        false
    }
}

/// The reverse of [`write_memory`].
pub fn read_memory(id: u32, address: usize, bytes: &mut [u8]) -> bool {
    #[cfg(target_os = "linux")]
    {
        let [ours, theirs] = spans([bytes.as_mut_ptr().expose_provenance(), address], bytes.len());
        // SAFETY: this writes only to `bytes`, and the system checks the worker's side.
        unsafe { libc::process_vm_readv(id as libc::pid_t, &ours, 1, &theirs, 1, 0) == bytes.len() as isize }
    }
    #[cfg(not(target_os = "linux"))]
    {
        let _ = (id, address, bytes);
        false
    }
}

#[cfg(target_os = "linux")]
fn spans(addresses: [usize; 2], length: usize) -> [libc::iovec; 2] {
    addresses.map(|address| libc::iovec {
        iov_base: std::ptr::with_exposed_provenance_mut(address),
        iov_len: length,
    })
}
