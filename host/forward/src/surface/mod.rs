//! Triangle meshes, and the closed surfaces that bound a head's tissues.
//!
//! A [`Mesh`] is plain data. A [`Surface`] is a mesh that is known to be closed, in one piece, turned
//! outwards and free of crossings, so that every point is inside or outside it. [`Layers`] are three of them,
//! nested.

mod closed;
mod crossing;
mod decimate;
mod layers;
mod mesh;
mod nearest;
mod topology;

pub use closed::Surface;
pub use layers::Layers;
pub(crate) use mesh::millimetres;
pub use mesh::{Mesh, Point};
pub(crate) use nearest::Nearest;
pub(crate) use nearest::TriangleTree;
