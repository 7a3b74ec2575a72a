//! The steps that lead from recordings to the data that are solved. Each reads from the one before when it is
//! asked for samples, so a recording need never be in memory.
//!
//! A [`Run`] is screened for bad channels. It is then picked, filtered and resampled into a source; the sources of a
//! condition are cut and pooled; and one pass over those gives all that [`Data`] holds.

mod account;
mod cache;
mod condition;
mod cuts;
mod events;
mod excerpt;
pub mod fft;
mod filter;
mod hum;
mod mixing;
mod moments;
mod outliers;
mod picked;
mod pipeline;
mod pooled;
mod rejection;
mod resample;
mod run;
pub mod screen;
mod source;
mod spectrum;
mod summary;
mod taps;
mod time;
mod timeline;
pub mod triggers;

pub use condition::Measured;
pub use excerpt::{Excerpt, Piece};
pub use mixing::{Mixed, Projected, Projection};
pub use moments::Moments;
pub use pipeline::{Comparison, Data, Request, processed_shape};
pub use run::Run;
pub use spectrum::CrossSpectrum;
pub use summary::Thinned;
pub use taps::harmonics;
pub use time::TimeAxis;
