use crate::files::*;
use esikit_io::{Space, Surface, read_surface};
use esikit_model::{Code, Result};

fn surface(bytes: impl AsRef<[u8]>) -> Result<Surface> {
    read(bytes, |path| read_surface(path, None))
}

#[test]
fn every_storage_gives_the_same_surface() {
    let mut files =
        Vec::from_iter(storages().into_iter().map(|storage| gifti_surface(storage, "").into_bytes()));
    files.extend([freesurfer(&[], ""), freesurfer(&[20], GEOMETRY), freesurfer(&[3, 0, 2], "a\0")]);
    for file in files.iter().flat_map(|file| [file.clone(), gzipped(file)]) {
        let ours = surface(&file).unwrap();
        assert_near(&ours.vertices, &VERTICES, 1e-3);
        assert_eq!(ours.triangles, TRIANGLES);
    }
    assert_eq!(surface(&files[0]).unwrap().hemisphere, Some(1));
    assert_near(&read(&files[0], |path| read_surface(path, Some(0.01))).unwrap().vertices, &VERTICES, 0.01);
}

#[test]
fn a_surface_moves_between_its_spaces() {
    let mut ours = surface(freesurfer(&[2, 0, 20], GEOMETRY)).unwrap();
    ours.move_to(Space::SurfaceRas, None).unwrap();
    assert_near(&ours.vertices, &VERTICES, 1e-3);
    ours.move_to(Space::ScannerRas, None).unwrap();
    assert_near(&ours.vertices, &VERTICES.map(|[x, y, z]| [x - 5.0, y + 9.0, z + 27.0]), 1e-3);

    let mut scanner = surface(freesurfer(&[2, 1], "")).unwrap();
    assert_refused(scanner.move_to(Space::SurfaceRas, None), Code::BadSurface, "scanner RAS");
    scanner.move_to(Space::SurfaceRas, ours.to_scanner).unwrap();
    assert_near(&scanner.vertices, &VERTICES.map(|[x, y, z]| [x + 5.0, y - 9.0, z - 27.0]), 1e-3);

    let mut unknown = surface(gifti_surface(PLAIN, "")).unwrap();
    unknown.move_to(Space::SurfaceRas, ours.to_scanner).unwrap();
    assert_near(&unknown.vertices, &VERTICES, 1e-3);
    assert!(unknown.origin.warnings[0].to_string().contains("28.9 mm apart"));
}

#[test]
fn a_volume_that_is_not_conformed_turns_the_surface() {
    let upright = GEOMETRY.replace("-1 0 0", "1 0 0").replace("0 1 0", "0 0 1").replace("0 0 -1", "0 1 0");
    let mut ours = surface(freesurfer(&[20], &upright)).unwrap();
    ours.move_to(Space::ScannerRas, None).unwrap();
    assert_near(&ours.vertices, &VERTICES.map(|[x, y, z]| [-x - 5.0, -z + 9.0, y + 27.0]), 1e-3);
}

#[test]
fn gifti_has_a_space_only_where_it_is_sure() {
    for (stated, c_r, expected) in [
        ("UNKNOWN", 5, Some(Space::SurfaceRas)),
        ("UNKNOWN", 0, None),
        ("TALAIRACH", 5, None),
        ("SCANNER_ANAT", 5, Some(Space::ScannerRas)),
    ] {
        let mut inner = String::from("<MetaData>");
        for (name, vector) in [('X', [-1, 0, 0]), ('Y', [0, 0, -1]), ('Z', [0, 1, 0]), ('C', [c_r, 0, 0])] {
            for (axis, value) in "RAS".chars().zip(vector) {
                inner += &format!("<MD><Name>VolGeom{name}_{axis}</Name><Value>{value}</Value></MD>");
            }
        }
        inner += &format!(
            "</MetaData><CoordinateSystemTransformMatrix><DataSpace>NIFTI_XFORM_{stated}</DataSpace>\
             </CoordinateSystemTransformMatrix>"
        );
        let ours = surface(gifti_surface(PLAIN, &inner)).unwrap();
        assert_eq!(ours.space, expected, "{stated}");
        assert_eq!(ours.to_scanner.unwrap()[(0, 3)], 1e-3 * f64::from(c_r));
    }
}

#[test]
fn bad_gifti_gets_its_cause() {
    let deep = "<a>".repeat(100_000);
    for (from, to, code, words) in [
        ("Dim0='4'", "Dim0='4000000000'", Code::TooLarge, "limit"),
        ("Dim0='4'", "Dim0='3'", Code::DamagedFile, "not the 3 vertices"),
        ("Dim1='3'", "Dim1='2'", Code::DamagedFile, "N x 3"),
        ("'ASCII'", "'ExternalFileBinary'", Code::UnsupportedFormat, "within the file"),
        ("SYSTEM \"gifti.dtd\"", "[<!ENTITY a 'b'>]", Code::UnsupportedFormat, "entities"),
        ("<Data>", "<Data>&a;", Code::DamagedFile, "XML"),
        ("<Data>", &deep, Code::TooLarge, "levels"),
        ("<Data>0\n", "<Data>4\n", Code::DamagedFile, "names vertex 4"),
        ("<Data>0\n", "<Data>0.5\n", Code::DamagedFile, "whole number"),
        ("1.5\n", "nan\n", Code::NotFinite, "vertex 0"),
        ("_TRIANGLE", "_SHAPE", Code::MissingContent, "triangles"),
    ] {
        assert_refused(surface(gifti_surface(PLAIN, "").replace(from, to)), code, words);
    }
}

#[test]
fn other_files_are_called_what_they_are() {
    let declaring = |count| [b"\xff\xff\xfe\n\n".to_vec(), integers(&[count, 4])].concat();
    assert_refused(surface(declaring(i32::MAX)), Code::TooLarge, "limit");
    assert_refused(surface(declaring(-1)), Code::DamagedFile, "-1 vertices");
    assert_refused(surface(declaring(2_000_000)), Code::DamagedFile, "cut");
    assert_refused(surface(b"\xff\xff\xff\0\0\0\x04"), Code::UnsupportedFormat, "curvature");
    assert_refused(surface(annot(&[1, 1], true)), Code::UnsupportedFormat, "annotation");
    assert_refused(surface(fif([4, 5])), Code::UnsupportedFormat, "FIF");
    assert_refused(surface(""), Code::UnsupportedFormat, "empty");
    assert_refused(read_surface(&std::env::temp_dir(), None), Code::Unreadable, "folder");
}
