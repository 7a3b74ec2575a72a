//! The settings that say where a fit runs. None of them changes a result.

use super::declare::Parser;
use super::parse::{count, number};
use crate::error::Result;
use crate::{limits, refuse};

crate::settings! {
    pub struct ExecutionSettings {
        /// The threads to use [default: all]
        threads: usize = Parser::number("N", |text| count(text, 0, limits::THREADS)),
        /// Run the plugin in a child process
        isolate: bool = Parser::switch(),
        /// End an isolated plugin that has not called the host for this long [default: 30]
        hang_timeout: Option<f64> = Parser::number("SECONDS", timeout),
    }
}

fn timeout(text: &str) -> Result<f64> {
    match number(text)? {
        seconds if (1e-3..=1e9).contains(&seconds) => Ok(seconds),
        _ => refuse!(BadSetting, "{text:?} is out of range", "Give from 0.001 to 1e9 seconds"),
    }
}
