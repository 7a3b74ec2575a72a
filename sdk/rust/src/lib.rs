//! Write an esikit estimator in Rust.
