//! The forward models through their public interface. One program, so that it is linked once.

mod bem;
mod caps;
mod registration;
mod shapes;
mod sources;
mod surfaces;
mod template;

use esikit_model::{Job, Level, Result};

fn job() -> Job<'static> {
    Job::new(2, &())
}

/// Asserts that `result` is an error whose message holds `words`, and returns the message.
#[track_caller]
fn refused<T>(result: Result<T>, words: &str) -> String {
    let Err(error) = result else { panic!("accepted, where {words:?} was expected") };
    let message = error.to_string();
    assert!(message.contains(words), "{words:?} is not in: {message}");
    message
}

fn said(job: &Job, level: Level) -> String {
    job.messages(level).iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
