//! Text, tables of electrodes, and telling formats apart.

use crate::files::{examples, put};
use crate::support::{NAMES, assert_close, assert_signal, folder, read, refusal};
use esikit_io::text::decode;
use esikit_model::{Code, Frame};

/// The same three electrodes in each layout.
pub const TABLES: [(&str, &str); 5] = [
    ("a.sfp", "FidNz 0 9 -2\nFp1 -3 8 1\nCz 0 0 9\nO2 3 -8 1\n"),
    ("a.xyz", "1 -30 80 10 Fp1\n2 0 0 90 Cz\n3 30 -80 10 O2\n"),
    ("a.tsv", "name\tx\ty\tz\nFp1\t-0.03\t0.08\t0.01\nCz\t0\t0\t0.09\nO2\t0.03\t-0.08\t0.01\n"),
    ("a.csv", "Name;X;Y;Z\r\n\"Fp1\";-0,03;0,08;0,01\r\nCz;0;0;0,09\r\nO2;0,03;-0,08;0,01\r\n"),
    (
        "a.elc",
        "UnitPosition mm\nNumberPositions= 3\nPositions\n-30 80 10\n0 0 90\n30 -80 10\nLabels\nFp1\nCz\nO2\n",
    ),
];

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// In UTF-8 and UTF-16 with and without a byte-order mark, and in Latin-1.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let unicode =
        |text: String| [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into_bytes()];
    let latin = text.chars().map(|letter| letter as u8).collect();
    [text.into(), format!("\u{feff}{text}")].into_iter().flat_map(unicode).chain([latin]).collect()
}

#[test]
fn text_is_the_same_in_every_encoding_and_line_end() {
    let text = "Ch1=Fp1,0.5 \u{b5}V\nCh2=\u{d6}2\n";
    for end in ["\n", "\r\n", "\r"] {
        for bytes in encodings(&text.replace('\n', end)) {
            assert_eq!(decode(&bytes), text, "{bytes:?}");
        }
    }
}

#[test]
fn every_table_of_electrodes_gives_metres() {
    let folder = folder();
    for (name, table) in TABLES {
        for bytes in encodings(table) {
            let recording = read(&put(folder.path(), name, bytes)).unwrap();
            assert_eq!(recording.names(), NAMES, "{name}");
            let expected = [-0.03, 0.08, 0.01, 0.0, 0.0, 0.09, 0.03, -0.08, 0.01];
            assert_close(recording.electrodes().unwrap().as_flattened(), &expected);
        }
    }
}

#[test]
fn a_bids_table_takes_its_axes_from_its_sidecar() {
    let folder = folder();
    let table = put(folder.path(), "a_electrodes.tsv", TABLES[2].1);
    let sidecar = put(folder.path(), "a_coordsystem.json", r#"{"EEGCoordinateSystem": "CTF"}"#);
    let recording = read(&table).unwrap();
    assert_eq!(recording.frame, Some(Frame::Als));
    assert_eq!(recording.origin.files, [table, sidecar]);
}

#[test]
fn a_format_is_told_by_its_content() {
    for example in examples() {
        let misnamed = example.path.with_file_name("misnamed.txt");
        std::fs::rename(&example.path, &misnamed).unwrap();
        assert_signal(&read(&misnamed).unwrap());
    }
}

#[test]
fn what_is_not_read_is_refused_with_advice() {
    let folder = folder();
    let cases: [(&str, &[u8], &str); 7] = [
        ("a.edf", b"", "empty"),
        ("a.h5", &[0, 0, 0, 100, 0, 0, 0, 31, 0, 0], "FIF"),
        ("a.mat", b"PK\x03\x04", "Unpack"),
        ("a.mat", b"# Created by Octave 7", "-v7"),
        ("a.vmrk", b"Brain Vision Data Exchange Marker File", ".vhdr"),
        ("a.fdt", &[1, 2, 3, 4], ".set"),
        ("a.set", &[1, 2, 3, 4], "no format"),
    ];
    for (name, bytes, advice) in cases {
        let path = put(folder.path(), name, bytes);
        assert_eq!(refusal(read(&path), &path), Code::UnsupportedFormat);
        assert!(read(&path).is_err_and(|error| error.to_string().contains(advice)), "{advice}");
    }
    for path in [folder.path(), &folder.path().join("absent")] {
        assert_eq!(refusal(read(path), path), Code::Unreadable);
    }
}
