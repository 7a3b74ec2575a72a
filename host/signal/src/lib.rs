//! The steps that lead from a recording to the data that are solved. Each reads from the one before when it is
//! asked for samples, so a recording need never be in memory.

mod band;
mod events;
pub mod fft;
mod moments;
mod pipeline;
mod spectrum;
mod steps;
mod time;

pub use moments::{Moments, Thinned};
pub use pipeline::{Data, processed_shape};
pub use spectrum::CrossSpectrum;
pub use steps::{Mixed, Projected, Projection};
pub use time::TimeAxis;
