//! Results go to standard output; progress and messages go to standard error.

use esikit_model::wording::printable;
use esikit_model::{Error, Level, Message, Monitor, Result, lock, message};
use esikit_os as os;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::Write;
use std::sync::Mutex;
use std::time::{Duration, Instant};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};

/// Work that ends sooner shows no progress bar.
const QUICK: Duration = Duration::from_millis(400);
const BAR_STEPS: f64 = 1000.0;

/// Each message on a line of its own, after "warning:" or the like.
struct Plain;

impl<S, N> FormatEvent<S, N> for Plain
where
    S: tracing::Subscriber + for<'a> tracing_subscriber::registry::LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &tracing::Event<'_>,
    ) -> std::fmt::Result {
        let label = match *event.metadata().level() {
            tracing::Level::ERROR => "error",
            tracing::Level::WARN => "warning",
            tracing::Level::INFO => "note",
            _ => "debug",
        };
        write!(writer, "{label}: ")?;
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}

/// The `Monitor` of every job of the program. It cancels them on Ctrl-C.
pub struct Terminal {
    bar: ProgressBar,
    started: Instant,
    /// No plugin can print to it.
    stdout: Mutex<Box<dyn Write + Send>>,
}

/// Keeps line breaks, and escapes the control characters that a name in a file could use to drive the terminal.
fn harmless(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

impl Terminal {
    pub fn new(quiet: bool, verbose: bool) -> Self {
        let level = match (quiet, verbose) {
            (_, true) => tracing::Level::DEBUG,
            (true, _) => tracing::Level::WARN,
            _ => tracing::Level::INFO,
        };
        tracing_subscriber::fmt()
            .with_max_level(level)
            .log_internal_errors(false)
            .with_writer(std::io::stderr)
            .event_format(Plain)
            .init();
        // The standard-error target draws only on a terminal.
        let target = if quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        let style = ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}% {elapsed}")
            .expect("a valid template");
        Self {
            bar: ProgressBar::with_draw_target(Some(BAR_STEPS as u64), target).with_style(style),
            started: Instant::now(),
            stdout: Mutex::new(os::reserve_stdout()),
        }
    }

    /// The seconds since the program started.
    pub fn elapsed(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn without_bar<T>(&self, write: impl FnOnce() -> T) -> T {
        if self.started.elapsed() >= QUICK {
            self.bar.finish_and_clear();
        }
        write()
    }

    /// Writes `text` and a line break to standard output. A reader that has left, as `head` does, is no error.
    pub fn print(&self, text: &str) -> Result<()> {
        match self.without_bar(|| lock(&self.stdout).write_all((harmless(text) + "\n").as_bytes())) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Error::Failed(message!(Unwritable, "standard output: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub fn print_json(&self, value: &serde_json::Value) -> Result<()> {
        // JSON escapes only the lower control characters itself, and `print` would escape the others as Rust does.
        let escaped = |c: char| {
            if c.is_control() && c != '\n' { format!("\\u{:04x}", c as u32) } else { c.to_string() }
        };
        self.print(&format!("{value:#}").chars().map(escaped).collect::<String>())
    }

    pub fn error(&self, error: &Error) {
        self.without_bar(|| tracing::error!("{}", harmless(&error.to_string())));
    }
}

impl Monitor for Terminal {
    fn log(&self, level: Level, message: &Message) {
        let message = harmless(&message.to_string());
        self.without_bar(|| match level {
            Level::Warning => tracing::warn!("{message}"),
            Level::Note => tracing::info!("{message}"),
            Level::Debug => tracing::debug!("{message}"),
        });
    }

    fn progress(&self, stage: &str, done: f64) -> bool {
        if self.started.elapsed() >= QUICK {
            if self.bar.is_finished() {
                self.bar.reset();
            }
            self.bar.set_message(printable(stage));
            self.bar.set_position((done * BAR_STEPS) as u64);
        }
        !os::interrupted()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.without_bar(|| ());
    }
}
