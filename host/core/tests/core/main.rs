//! The core through its Rust interface.

mod fixtures;
mod host;
mod numerics;
mod prepare;
mod product;
