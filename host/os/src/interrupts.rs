//! Requests to stop.

use std::sync::atomic::{AtomicBool, Ordering};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// For programs, never libraries: turns the first Ctrl-C or request to terminate into [`interrupted`], so that
/// temporary files can be removed. A second one ends the process. A limit on file size becomes a write error.
pub fn catch_interrupts() {
    #[cfg(unix)]
    {
        extern "C" fn note(signal: libc::c_int) {
            INTERRUPTED.store(true, Ordering::Relaxed);
            // SAFETY: `signal` may be called in a handler.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
        // SAFETY: the handler only stores a flag and resets itself.
        unsafe {
            libc::signal(libc::SIGINT, note as *const () as libc::sighandler_t);
            libc::signal(libc::SIGTERM, note as *const () as libc::sighandler_t);
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        }
    }
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
