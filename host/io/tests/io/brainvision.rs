//! BrainVision.

use crate::files::BrainVision;
use crate::support::{
    assert_close, assert_events, assert_signal, conditions, folder, read, refusal, warnings,
};
use esikit_model::{Code, SpanKind};
use std::fs;

#[test]
fn every_layout_gives_the_same_samples() {
    for binary in ["", "INT_16", "INT_32", "IEEE_FLOAT_32"] {
        for vectorised in [false, true] {
            let folder = folder();
            let path = BrainVision { binary, vectorised, ..BrainVision::default() }.write(folder.path());
            assert_signal(&read(&path).unwrap());
        }
    }
}

#[test]
fn markers_last_for_their_size() {
    let markers = &[
        "New Segment,,1,1,0,20200101000000000000",
        "Stimulus,S  1,6,1,0",
        "Bad Interval,Userdefined,11,15,0",
        "New Segment,,31,1,0",
        "Comment,a\\1b,36,,0",
    ];
    let folder = folder();
    let recording = read(&BrainVision { markers, ..BrainVision::default() }.write(folder.path())).unwrap();
    assert_events(
        &recording,
        &[
            (0.5, 0.1, "Stimulus/S  1"),
            (1.0, 1.5, "Bad Interval/Userdefined"),
            (3.0, 0.1, "New Segment/"),
            (3.5, 0.0, "Comment/a,b"),
        ],
    );
    let ends = |kind| Vec::from_iter(recording.spans(kind).flat_map(|span| [span.start, span.end]));
    assert_close(&ends(SpanKind::Bad), &[1.0, 2.5]);
    assert_close(&ends(SpanKind::Break), &[3.0, 3.0]);
}

#[test]
fn a_segments_condition_is_the_marker_at_its_time_zero() {
    let markers = &[
        "New Segment,,1,1,0",
        "Response,R  9,2,1,0",
        "Time 0,,3,1,0",
        "Stimulus,S  1,3,1,0",
        "New Segment,,11,1,0",
        "Bad Interval,,13,2,0",
        "Stimulus,S  2,13,1,0",
        "Time 0,,13,1,0",
        "Time 0,,23,1,0",
        "Response,R  9,24,1,0",
        "Time 0,,33,1,0",
        "Stimulus,S  1,33,1,0",
        "Stimulus,S  7,43,1,0",
    ];
    let common = "SegmentationType=MARKERBASED\nSegmentDataPoints=10";
    let folder = folder();
    let recording =
        read(&BrainVision { common, markers, ..BrainVision::default() }.write(folder.path())).unwrap();
    assert_signal(&recording);
    assert_eq!(recording.tmin, -0.2);
    assert_eq!(conditions(&recording), ["Stimulus/S  1", "Stimulus/S  2", "", "Stimulus/S  1"]);
}

#[test]
fn missing_markers_are_a_warning_and_missing_data_an_error() {
    let folder = folder();
    let path = BrainVision::default().write(folder.path());
    assert_eq!(
        read(&path).unwrap().origin.files,
        ["vhdr", "eeg", "vmrk"].map(|end| path.with_extension(end))
    );
    fs::remove_file(path.with_extension("vmrk")).unwrap();
    assert_eq!(warnings(&read(&path).unwrap()), [Code::Unreadable]);
    fs::remove_file(path.with_extension("eeg")).unwrap();
    assert_eq!(refusal(read(&path), &path), Code::Unreadable);
}
