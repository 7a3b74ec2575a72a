//! Small sound files of each format.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use esikit_model::{Code, Result};
use flate2::Compression;
use flate2::read::{GzEncoder, ZlibEncoder};
use std::io::Read;
use std::path::Path;

/// In mm.
pub const VERTICES: [[f64; 3]; 4] =
    [[1.5, 2.0, 80.0], [70.0, -3.0, 4.0], [-60.0, 50.0, 5.0], [-40.0, -55.0, 6.0]];
pub const TRIANGLES: [[i64; 3]; 4] = [[0, 1, 2], [0, 2, 3], [0, 3, 1], [1, 3, 2]];
pub const GEOMETRY: &str = "valid = 1  # volume info valid\nfilename = a=b.mgz\nvolume = 256 256 256\n\
    voxelsize = 1 1 1\nxras   = -1 0 0\nyras   = 0 0 -1\nzras   = 0 1 0\ncras   = -5 9 2.7e+01\n";
pub const LABELS: [&str; 5] = ["unknown", "cuneus", "corpuscallosum", "unused", "insula"];

/// What `read` makes of a file of these bytes. A refusal must name the file and give a remedy.
pub fn read<T>(bytes: impl AsRef<[u8]>, read: impl Fn(&Path) -> Result<T>) -> Result<T> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    read(file.path()).inspect_err(|error| {
        let parts = error.message().describe(esikit_model::Spelling::CommandLine);
        assert!(matches!(error, esikit_model::Error::Input(_)), "{error}");
        assert!(parts["subjects"][0] == file.path().to_str().unwrap() && parts["remedy"] != "", "{error}");
    })
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T>, code: Code, words: &str) {
    let Err(error) = result else { panic!("it was read, and {words:?} was expected") };
    assert!(error.code() == code && error.to_string().contains(words), "{:?}: {error}", error.code());
}

#[track_caller]
pub fn assert_near(ours: &[[f64; 3]], expected: &[[f64; 3]], factor: f64) {
    assert_eq!(ours.len(), expected.len());
    let near = |(a, b): (&f64, &f64)| (a - b * factor).abs() < 1e-9;
    assert!(ours.as_flattened().iter().zip(expected.as_flattened()).all(near), "{ours:?} {expected:?}");
}

pub fn integers(values: &[i32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

fn singles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as f32).to_be_bytes()).collect()
}

fn drained(mut encoder: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoder.read_to_end(&mut bytes).unwrap();
    bytes
}

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    drained(GzEncoder::new(bytes, Compression::fast()))
}

pub fn freesurfer(tags: &[i32], geometry: &str) -> Vec<u8> {
    let corners = TRIANGLES.map(|triangle| triangle.map(|corner| corner as i32));
    [
        b"\xff\xff\xfecreated by a test\n\n".to_vec(),
        integers(&[4, 4]),
        singles(VERTICES.as_flattened()),
        integers(corners.as_flattened()),
        integers(tags),
        geometry.into(),
    ]
    .concat()
}

/// Each vertex has one of `LABELS`, or a colour that the table lacks.
pub fn annot(labels: &[i32], new_table: bool) -> Vec<u8> {
    let name = |name: &str| [integers(&[name.len() as i32 + 1]), name.into(), vec![0]].concat();
    let mut bytes = integers(&[labels.len() as i32]);
    for (vertex, label) in labels.iter().enumerate().rev() {
        bytes.extend(integers(&[vertex as i32, label + (7 << 8) + (200 << 16)]));
    }
    bytes.extend(match new_table {
        true => [integers(&[1, -2, 50]), name("table.txt"), integers(&[5])].concat(),
        false => [integers(&[1, 5]), name("table.txt")].concat(),
    });
    for (label, index) in LABELS.into_iter().zip(0..) {
        if new_table {
            bytes.extend(integers(&[10 * index]));
        }
        bytes.extend([name(label), integers(&[index, 7, 200, 255])].concat());
    }
    bytes
}

#[derive(Clone, Copy, Debug)]
pub struct Storage {
    pub encoding: &'static str,
    pub endian: &'static str,
    pub order: &'static str,
}

pub const PLAIN: Storage = Storage { encoding: "ASCII", endian: "LittleEndian", order: "RowMajorOrder" };

pub fn storages() -> Vec<Storage> {
    let mut all = Vec::new();
    for encoding in ["ASCII", "Base64Binary", "GZipBase64Binary"] {
        for endian in ["LittleEndian", "BigEndian"] {
            all.extend(["RowMajorOrder", "ColumnMajorOrder"].map(|order| Storage {
                encoding,
                endian,
                order,
            }));
        }
    }
    all
}

fn array(intent: &str, values: &[f64], columns: usize, storage: Storage, inner: &str) -> String {
    let Storage { encoding, endian, order } = storage;
    let rows = values.len() / columns;
    let values = match order {
        "RowMajorOrder" => values.to_vec(),
        _ => (0..columns).flat_map(|column| values.iter().skip(column).step_by(columns)).copied().collect(),
    };
    let kind = if intent == "POINTSET" { "FLOAT32" } else { "INT32" };
    let mut bytes = match kind {
        "FLOAT32" => singles(&values),
        _ => integers(&Vec::from_iter(values.iter().map(|&value| value as i32))),
    };
    if endian == "LittleEndian" {
        bytes.chunks_mut(4).for_each(<[u8]>::reverse);
    }
    let data = match encoding {
        "ASCII" => values.iter().map(|value| format!("{value}\n")).collect(),
        "Base64Binary" => STANDARD.encode(bytes).replace('A', "A\n  "),
        _ => STANDARD.encode(drained(ZlibEncoder::new(&bytes[..], Compression::fast()))),
    };
    format!(
        "<DataArray Intent='NIFTI_INTENT_{intent}' DataType='NIFTI_TYPE_{kind}' ArrayIndexingOrder='{order}' \
         Dim0='{rows}' Dim1='{columns}' Encoding='{encoding}' Endian='{endian}'>{inner}<Data>{data}</Data></DataArray>"
    )
}

fn gifti(body: &str) -> String {
    format!(
        "<?xml version='1.0'?>\n<!DOCTYPE GIFTI SYSTEM \"gifti.dtd\">\n<GIFTI><MetaData><MD>\
         <Name>AnatomicalStructurePrimary</Name><Value><![CDATA[CortexRight]]></Value></MD></MetaData>{body}</GIFTI>"
    )
}

/// `inner` goes in the array of vertices.
pub fn gifti_surface(storage: Storage, inner: &str) -> String {
    let corners = TRIANGLES.map(|triangle| triangle.map(|corner| corner as f64));
    let vertices = array("POINTSET", VERTICES.as_flattened(), 3, storage, inner);
    gifti(&(array("TRIANGLE", corners.as_flattened(), 3, storage, "") + &vertices))
}

pub fn gifti_atlas(labels: &[i32], storage: Storage) -> String {
    let table: String =
        LABELS.iter().zip(0..).map(|(name, key)| format!("<Label Key='{key}'>{name}</Label>")).collect();
    let labels = Vec::from_iter(labels.iter().map(|&label| f64::from(label)));
    gifti(&format!("<LabelTable>{table}</LabelTable>{}", array("LABEL", &labels, 1, storage, "")))
}

/// A quarter turn about z, and a shift in metres.
pub fn fif(frames: [i32; 2]) -> Vec<u8> {
    [
        integers(&[100, 31, 20, 0, 0, 0, 0, 0, 0]),
        integers(&[101, 3, 4, 60, -1, 99]),
        integers(&[222, 35, 104, 0, frames[0], frames[1]]),
        singles(&[0.0, -1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.03125, -0.015625, 0.0625]),
        singles(&[0.0; 12]),
        integers(&[108, 0, 0, -1]),
    ]
    .concat()
}

pub const MATRIX: &str = "0 -1 0 0.03125\n1 0 0 -0.015625\n0 0 1 0.0625\n0 0 0 1\n";

pub const ELP: &str = "8\nEEG Fp1 -92 -72 1\nEEG Fp2 92 72 1\nEEG C3 -46 0 1\nEEG Cz 0 0 1\nEEG O2 92 -72 1\n\
    POL EOG\nFID Nz 115 90 1\nFID LPA -115 0 1\nFID RPA 115 0 1\nREF Cz\n";

/// In mm, with the landmarks last.
pub const CAP: [(&str, [f64; 3]); 7] = [
    ("Fpz", [0.0, 90.0, 35.0]),
    ("T7", [-85.0, 0.0, 40.0]),
    ("T8", [85.0, 0.0, 40.0]),
    ("Cz", [0.0, 0.0, 130.0]),
    ("Nasion", [0.0, 95.0, 0.0]),
    ("LPA", [-80.0, 0.0, 0.0]),
    ("RPA", [82.0, 0.0, 0.0]),
];

pub fn captrak() -> String {
    let electrode = |(name, [x, y, z]): (&str, [f64; 3])| {
        format!("<CapTrakElectrode><Name>{name}</Name><X>{x}</X><Y>{y}</Y><Z>{z}</Z></CapTrakElectrode>\n")
    };
    format!(
        "<?xml version=\"1.0\"?>\n<BrainVisionCapTrakFileV1><CapTrakElectrodeList>{}</CapTrakElectrodeList>\
         </BrainVisionCapTrakFileV1>",
        CAP.map(electrode).concat()
    )
}
