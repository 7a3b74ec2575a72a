//! Sphere heads, simulated scenarios and their scores.

pub mod sphere;
