//! From a solution and data to maps and time courses.

mod map;
mod peak;
mod readout;
mod reapply;
mod timecourses;

pub(crate) use map::{add_map, add_sensor_summary};
pub use peak::peak_time;
pub use readout::{Readout, region_readout};
pub use reapply::to_recording;
pub use timecourses::{TimeCourseBlock, TimeCourses};
