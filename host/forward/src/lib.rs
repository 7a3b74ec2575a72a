//! Head models and their lead fields. All lengths are metres.
//!
//! A BEM head is a [`HeadPlan`], solved. A plan has three parts, each the template's or a subject's:
//!
//! | Part | The template's | A subject's |
//! |---|---|---|
//! | surfaces | `template::layers` | [`Layers::new`] |
//! | electrodes | `caps`, `registration::fit` | [`registration::project`], `registration::fit` |
//! | sources | `template::cortex`, `template::volume` | [`sources`] |
//!
//! All that needs fsaverage, which includes fitting electrodes, is behind the cargo feature `template`.

mod bem;
#[cfg(feature = "template")]
pub mod caps;
pub mod mesh;
mod plan;
pub mod registration;
pub mod sources;
pub mod sphere;
mod surface;
#[cfg(feature = "template")]
pub mod template;

pub use bem::{Bem, Conductivities};
pub use plan::HeadPlan;
pub use surface::{Layers, Mesh, Point, Surface};
