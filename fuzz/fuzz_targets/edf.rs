//! EDF, EDF+ and BDF.
#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|input: &[u8]| common::read_as(&["a.edf"], input));
