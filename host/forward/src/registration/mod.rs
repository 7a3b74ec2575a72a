//! Putting electrodes on a scalp.
//!
//! [`project`] takes electrodes that are already in the surfaces' frame to the nearest points of the scalp.
//! [`fit`] first finds the rotation, shift and scale that bring them there from any frame and unit.

mod electrodes;
#[cfg(feature = "template")]
mod fit;
#[cfg(feature = "template")]
mod landmarks;
#[cfg(feature = "template")]
pub(crate) mod layouts;
#[cfg(feature = "template")]
mod named;
mod placed;
mod project;
#[cfg(feature = "template")]
mod refine;
mod robust;
#[cfg(feature = "template")]
mod round;
#[cfg(feature = "template")]
mod shape;
#[cfg(feature = "template")]
mod similarity;
#[cfg(feature = "template")]
mod target;

pub use electrodes::{Electrodes, Landmarks};
#[cfg(feature = "template")]
pub(crate) use electrodes::{FEWEST_ELECTRODES, with_positions};
#[cfg(feature = "template")]
pub use fit::fit;
pub use placed::Placed;
pub use project::project;
#[cfg(feature = "template")]
pub use target::Target;
