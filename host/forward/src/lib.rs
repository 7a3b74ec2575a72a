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
//! A head keeps what it was computed from, and [`HeadModel`] computes with that again. A build without the cargo
//! feature `template` refuses all that needs fsaverage, which includes fitting electrodes.

mod bem;
mod cache;
pub mod caps;
pub mod mesh;
mod model;
mod plan;
pub mod registration;
pub mod sources;
pub mod sphere;
mod surface;
pub mod template;
#[cfg(all(test, feature = "template"))]
mod tests;

pub use bem::{Bem, Conductivities};
pub use cache::Cache;
pub use model::HeadModel;
pub use plan::HeadPlan;
pub use surface::{Layers, Mesh, Point, Surface};
