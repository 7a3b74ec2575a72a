//! From a head and a recording to a problem: match channels, drop bad ones, reference, find the rank, whiten.

mod background;
mod caps;
mod further;
mod leadfield;
mod noise;
mod rank;
mod requests;
mod spectrum;
mod steps;
mod whitening;

pub(crate) use leadfield::Blocks;
pub(crate) use requests::window_epochs;
pub(crate) use steps::{Prepared, prepare};
