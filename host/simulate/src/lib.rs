//! Sphere heads, simulated scenarios and their scores.
