//! The sensor space: all that turns a recording's channels into the problem's. Which channels are used, their
//! reference, projectors and cleaning are known here and nowhere else.

mod cleaning;
mod glimpse;
mod history;
mod projectors;
mod reference;
mod selection;
mod space;

pub use history::is_derivation;
pub(crate) use projectors::apply_projectors;
pub(crate) use selection::check_distinct;
pub use space::SensorSpace;
