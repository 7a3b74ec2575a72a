//! EDF, EDF+ and BDF.

use crate::files::Edf;
use crate::support::{SAMPLES, assert_events, assert_signal, folder, read, warnings};
use esikit_model::{ChannelKind, SpanKind};

#[test]
fn samples_are_calibrated_in_both_widths() {
    for bdf in [false, true] {
        let folder = folder();
        let recording = read(&Edf { bdf, ..Edf::default() }.write(folder.path())).unwrap();
        assert_signal(&recording);
        assert!(recording.events.is_empty() && !recording.is_epoched());
    }
}

#[test]
fn annotations_have_durations() {
    let annotations = &[
        "+0.25\x14\x14\0+0.75\x14click\x14",
        "+1.25\x14\x14\0+1.25\x151.5\x14BAD_blink\x14eyes\x14",
        "+2.25\x14\x14\0+2.5\x15\x14blank\x14\0+2.75\x15-1\x14negative\x14",
        "+3.25\x14\x14",
    ];
    for (bdf, reserved) in [(false, "EDF+C"), (true, "BDF+C")] {
        let folder = folder();
        let recording = read(&Edf { bdf, reserved, annotations, status: &[] }.write(folder.path())).unwrap();
        assert_signal(&recording);
        assert_events(
            &recording,
            &[
                (0.5, 0.0, "click"),
                (1.0, 1.5, "BAD_blink"),
                (1.0, 1.5, "eyes"),
                (2.25, 0.0, "blank"),
                (2.5, 0.0, "negative"),
            ],
        );
        let bad = Vec::from_iter(recording.spans(SpanKind::Bad).map(|span| [span.start, span.end]));
        assert_eq!(bad, [[1.0, 2.5]]);
    }
}

#[test]
fn a_gap_is_a_break_and_is_taken_out_of_what_covers_it() {
    let annotations = &[
        "+0\x14\x14\0+0.5\x151\x14before\x14\0+1\x154\x14into\x14",
        "+1\x14\x14\0+1.5\x159\x14across\x14\0+4\x14within\x14",
        "+10\x14\x14\0+11\x150.5\x14after\x14",
        "+11\x14\x14",
    ];
    let folder = folder();
    let recording =
        read(&Edf { reserved: "EDF+D", annotations, ..Edf::default() }.write(folder.path())).unwrap();
    assert_signal(&recording);
    assert_events(
        &recording,
        &[
            (0.5, 1.0, "before"),
            (1.0, 1.0, "into"),
            (1.5, 1.0, "across"),
            (2.0, 0.0, "boundary"),
            (3.0, 0.5, "after"),
        ],
    );
    assert_eq!(warnings(&recording), []);
}

#[test]
fn a_status_channel_gives_an_event_where_its_code_rises() {
    // The bits above the sixteenth are the amplifier's.
    let mut status = [0x10_0000; SAMPLES];
    status[5..12].fill(0x10_0003);
    status[30] = 0x10_0080;
    let folder = folder();
    let recording = read(&Edf { bdf: true, status: &status, ..Edf::default() }.write(folder.path())).unwrap();
    assert_eq!(recording.channels[3].kind, ChannelKind::Trigger);
    assert_events(&recording, &[(0.5, 0.0, "3"), (3.0, 0.0, "128")]);
}
