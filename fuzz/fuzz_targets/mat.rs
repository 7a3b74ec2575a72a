//! MAT files of versions 6 and 7, and the toolboxes' structures in them.
#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|input: &[u8]| common::read_as(&["a.set", "a.fdt"], input));
