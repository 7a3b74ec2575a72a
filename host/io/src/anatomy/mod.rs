//! A subject's anatomy: surfaces, atlases and coregistrations. Each is told by its content, and may be gzipped.

mod annot;
mod atlas;
mod bytes;
mod fif;
mod freesurfer;
mod gifti;
mod matrix;
mod read;
mod surface;
mod transform;

pub use atlas::Atlas;
pub use read::{read_atlas, read_surface, read_transform};
pub use surface::{Space, Surface};
pub use transform::Transform;
