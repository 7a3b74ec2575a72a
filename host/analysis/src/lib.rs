//! Analyses of results. This crate knows no file format and no estimator.

pub mod resolution;
