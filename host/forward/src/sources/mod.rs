//! Where the sources of a BEM head lie: on a cortex, or on a grid.
//!
//! A source within about a triangle's size of the inner skull gets a wild lead field, so all are kept
//! [`MARGIN`] inside it. The surfaces' axes are taken to point right, forward and up, as FreeSurfer's do.

mod cortex;
mod morph;
mod side;
mod volume;

pub use cortex::{Hemisphere, cortex};
pub use morph::registered_cortex;
pub use side::CortexSize;
pub(crate) use side::{Side, joined};
pub(crate) use volume::regions_near;
pub use volume::volume;

/// In metres.
pub const MARGIN: f64 = 0.005;
