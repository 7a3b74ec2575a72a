//! libesikit. `include/esikit.h` is generated from this crate, and the conventions that hold for every
//! function open that header (see `cbindgen.toml`).
#![allow(non_camel_case_types)]

// The header follows this order, which blank lines keep rustfmt from sorting.
mod status;

mod array;

mod text;

mod json;

mod monitor;

mod settings;

mod registry;

mod parts;

mod inputs;

mod result;

mod fields;

mod stream;

mod heads;

mod simulation;

mod tables;

mod values;

mod assemble;

mod filler;

mod handles;
