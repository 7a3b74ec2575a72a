//! BrainVision's header, markers and data.
#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|input: &[u8]| common::read_as(&["a.vhdr", "a.vmrk", "a.eeg"], input));
