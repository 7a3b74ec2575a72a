//! Turns panics into errors, so that nothing unwinds into C.

use crate::error::{Error, Result};
use crate::message;
use esikit_numerics::panics::describe;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use esikit_numerics::panics::record_places;

/// Runs `work`, and turns a panic in it into a failure. After [`record_places`] that names the file and the line.
pub fn catching<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        Err(Error::Failed(message!(Internal, ("{}", describe(&*payload)), "Please report it")))
    })
}
