//! Standard output, kept from the plugins in a program.

use std::io::{self, Write};

/// From now on, what anything else in the process prints goes to standard error. Returns the true standard output.
pub fn reserve_stdout() -> Box<dyn Write + Send> {
    #[cfg(unix)]
    if let Ok(own) = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned() {
        // SAFETY: a call on two standard descriptors, which fails harmlessly if one is closed.
        unsafe { libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO) };
        return Box::new(std::fs::File::from(own));
    }
    Box::new(io::stdout())
}
