//! Putting electrodes on a scalp.
//!
//! [`project`] takes electrodes that are already in the surfaces' frame to the nearest points of the scalp.
//! [`fit`] first finds the rotation, shift and scale that bring them there from any frame and unit.

mod electrodes;
mod fit;
mod landmarks;
pub(crate) mod layouts;
mod named;
mod placed;
mod project;
mod refine;
mod robust;
mod round;
mod shape;
mod similarity;
mod target;

pub(crate) use electrodes::with_positions;
pub use electrodes::{Electrodes, FEWEST_ELECTRODES, Landmarks};
pub use fit::fit;
pub use placed::Placed;
pub use project::project;
pub use round::centre_of;
pub use target::Target;
