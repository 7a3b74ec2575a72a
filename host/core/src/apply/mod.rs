//! From a solution and data to maps and time courses.

mod again;
mod courses;
mod map;
mod peak;
mod readout;

pub use courses::{Course, CourseBlock};
pub(crate) use map::{add_map, add_sensor_summary};
