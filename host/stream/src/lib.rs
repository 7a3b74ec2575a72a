//! Sources from live blocks of samples.
//!
//!     block -> preprocess (check, filter) -> interpolate bad channels -> packed kernel -> the caller's buffer
//!                  |                                                          ^
//!                memory ------------> refit, on another thread ---------------+
//!
//! The memory and the kernel change threads through triple buffers, so a push never waits for a refit.

mod applied;
mod covariance;
mod filter;
mod interpolation;
mod layout;
mod memory;
mod packed;
mod pool;
mod preprocess;
mod push;
mod refit;
mod settings;
mod simd;
mod start;
mod state;
mod stream;
mod triple_buffer;
mod worker;

pub use push::{Block, Input, Output};
pub use settings::StreamSettings;
pub use stream::{Pushed, Stream};
