//! Every layout of electrodes, and the decoding of text.
#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|input: &[u8]| common::read_as(&["a_electrodes.tsv", "a_coordsystem.json"], input));
