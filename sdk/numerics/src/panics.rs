//! Where a panic happened, which its payload does not say. For the host and the SDK's macros; not a public API.
//!
//! A plugin that is linked in shares this module with the host, and so the host's hook. A shared library has its
//! own copy of both this module and Rust's runtime, and sets its own hook.

use std::any::Any;
use std::sync::{Mutex, PoisonError};

/// The text and the place of the latest panics. A task may panic on another thread than the one that catches it.
static PLACES: Mutex<Vec<(String, String)>> = Mutex::new(Vec::new());
const MOST_PLACES: usize = 16;

fn text_of(payload: &(dyn Any + Send)) -> &str {
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    formatted.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message")
}

/// From now on a panic prints nothing, and [`describe`] says where it was.
pub fn record_places() {
    std::panic::set_hook(Box::new(|panic| {
        let Some(place) = panic.location() else { return };
        let mut places = PLACES.lock().unwrap_or_else(PoisonError::into_inner);
        if places.len() == MOST_PLACES {
            places.remove(0);
        }
        places.push((text_of(panic.payload()).into(), format!("{}:{}", place.file(), place.line())));
    }));
}

/// "internal error at FILE:LINE: TEXT" for a panic that was caught; without the place if none was recorded.
pub fn describe(payload: &(dyn Any + Send)) -> String {
    let text = text_of(payload);
    let places = PLACES.lock().unwrap_or_else(PoisonError::into_inner);
    match places.iter().rfind(|(other, _)| other == text) {
        Some((_, place)) => format!("internal error at {place}: {text}"),
        None => format!("internal error: {text}"),
    }
}
