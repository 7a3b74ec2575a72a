//! Turns panics into errors, so that nothing unwinds into C.

use crate::error::{Error, Result};
use crate::job::lock;
use crate::message;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

/// The text and the place of the latest panics. A task may panic on another thread than the one that catches it.
static PLACES: Mutex<Vec<(String, String)>> = Mutex::new(Vec::new());
const MOST_PLACES: usize = 16;

fn text_of(payload: &(dyn Any + Send)) -> &str {
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    formatted.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message")
}

/// From now on a panic prints nothing, and [`catching`] says where it was. The hook is that of this program's or
/// library's own copy of Rust's runtime.
pub fn record_places() {
    std::panic::set_hook(Box::new(|panic| {
        let Some(place) = panic.location() else { return };
        let mut places = lock(&PLACES);
        if places.len() == MOST_PLACES {
            places.remove(0);
        }
        places.push((text_of(panic.payload()).into(), format!("{}:{}", place.file(), place.line())));
    }));
}

/// Runs `work`, and turns a panic in it into a failure.
pub fn catching<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = text_of(&*payload);
        let places = lock(&PLACES);
        let place = match places.iter().rfind(|(other, _)| other == text) {
            Some((_, place)) => format!(" at {place}"),
            None => String::new(),
        };
        Err(Error::Failed(message!(Internal, "internal error{place}: {text}", "Please report it")))
    })
}
