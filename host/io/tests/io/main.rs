//! The readers and outputs, on small files that the tests write, against values that are known by construction.

mod brainvision;
mod changed;
mod damaged;
mod edf;
mod files;
mod outputs;
mod support;
mod text;
mod toolboxes;
