//! A head of concentric spheres, which needs no file.

mod cap;
mod head;
mod series;
mod shells;
mod sources;

pub use cap::Cap;
pub use shells::Sphere;
pub use sources::Sources;
