use crate::files::*;
use esikit_io::{Transform, read_transform};
use esikit_model::Code;
use esikit_model::numerics::nalgebra::Matrix4;

fn expected() -> Matrix4<f64> {
    Matrix4::from_row_iterator(MATRIX.split_whitespace().map(|word| word.parse().unwrap()))
}

fn transform(bytes: impl AsRef<[u8]>) -> Transform {
    read(bytes, read_transform).unwrap()
}

#[test]
fn fif_is_turned_by_its_frames() {
    assert_eq!(transform(fif([4, 5])).matrix, expected());
    assert!(transform(gzipped(&fif([4, 5]))).from_mne_head);
    assert!((transform(fif([5, 4])).matrix * expected()).is_identity(1e-12));
    assert_refused(
        read(fif([1, 4]), read_transform),
        Code::MissingContent,
        "from the MEG device to the head",
    );
    let looping = integers(&[100, 31, 0, 0, 101, 3, 0, 16]);
    assert_refused(read(looping, read_transform), Code::DamagedFile, "out of order");
}

#[test]
fn text_reads_the_same_however_it_was_typed() {
    let in_mm = "0 -1 0 31.25\n1 0 0 -15.625\n0 0 1 62.5\n";
    for text in [
        MATRIX.into(),
        in_mm.into(),
        MATRIX.replace(' ', ","),
        MATRIX.replace(' ', ", "),
        MATRIX.replace(' ', ";").replace('.', ","),
        MATRIX.replace(' ', "\t").replace('.', ",").replace('\n', "\r\n\r\n"),
        format!("\u{feff}# 1 2 3 4\nSubject 12, scanned on 3 May 2021\nx y z t\n{MATRIX}"),
        format!("T = [{}];", MATRIX.replace('\n', "; ")),
        format!("[[{}]]", MATRIX.trim().replace(' ', ",").replace('\n', "],[")),
        "0 1 0 0\n-1 0 0 0\n0 0 1 0\n31.25 -15.625 62.5 1".into(),
        "0 -1 0 3.125 cm\n1 0 0 -1.5625 cm\n0 0 1 6.25 cm".into(),
    ] {
        let ours = transform(&text);
        assert!((ours.matrix - expected()).amax() < 1e-12, "{text}");
        assert!(!ours.from_mne_head && ours.origin.warnings.is_empty(), "{text}");
    }
    assert!(transform(in_mm).origin.notes[0].to_string().contains("in mm"));
    let printed = transform(format!("<Transform | MRI (surface RAS)->head>\n{MATRIX}"));
    assert!(printed.from_mne_head && (printed.matrix * expected()).is_identity(1e-12));
}

#[test]
fn a_doubtful_matrix_gets_a_warning() {
    assert_eq!(transform(MATRIX.replace("0.0625", "6.25")).origin.warnings[0].code, Code::SuspectUnit);
    assert_eq!(transform(MATRIX.replace("-1 ", "-1.1 ")).origin.warnings[0].code, Code::Inconsistent);
}

#[test]
fn what_is_no_coregistration_gets_its_cause() {
    for (from, to, code, words) in [
        ("-1 ", "1 ", Code::Inconsistent, "mirrors"),
        ("-1 ", "-1000 ", Code::Inconsistent, "scales"),
        ("-1 ", "1e300 ", Code::Inconsistent, "1e300"),
        ("-1 ", "-l ", Code::BadTable, "line 1 holds 3"),
        ("-0.015625", "(0.015625)", Code::BadTable, "line 2 holds 3"),
        ("0 0 0 1", "0 0 1 1", Code::BadTable, "last row"),
        ("0 0 0 1", "0 0 0 1\n0 0 0 1", Code::BadTable, "5 rows"),
        ("0.0625", "62500", Code::SuspectUnit, "too long"),
        ("0 -1", "MNI Transform File\n0 -1", Code::MissingContent, "MNI"),
        ("0 -1", "<Transform | MEG device->head>\n0 -1", Code::MissingContent, "title"),
    ] {
        assert_refused(read(MATRIX.replace(from, to), read_transform), code, words);
    }
}
