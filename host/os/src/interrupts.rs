//! Requests to stop.

use std::sync::atomic::{AtomicBool, Ordering};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// For programs, never libraries: turns a hang-up, or the first Ctrl-C or request to terminate, into
/// [`interrupted`], so that temporary files can be removed. A second request ends the process. A limit on file size
/// becomes a write error.
pub fn catch_interrupts() {
    #[cfg(unix)]
    {
        extern "C" fn note(signal: libc::c_int) {
            INTERRUPTED.store(true, Ordering::Relaxed);
            // A terminal that closes sends two hang-ups: the shell's and the system's.
            if signal != libc::SIGHUP {
                // SAFETY: `signal` may be called in a handler.
                unsafe { libc::signal(signal, libc::SIG_DFL) };
            }
        }
        // SAFETY: the handler only stores a flag and resets itself. With no new action, `sigaction` only fills in the old.
        unsafe {
            libc::signal(libc::SIGINT, note as *const () as libc::sighandler_t);
            libc::signal(libc::SIGTERM, note as *const () as libc::sighandler_t);
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            // Under nohup a hang-up is ignored, and must stay so.
            let mut inherited: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut inherited);
            if inherited.sa_sigaction != libc::SIG_IGN {
                libc::signal(libc::SIGHUP, note as *const () as libc::sighandler_t);
            }
        }
    }
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
