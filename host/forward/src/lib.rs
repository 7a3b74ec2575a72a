//! Head models and their lead fields.

pub mod mesh;
pub mod sphere;
