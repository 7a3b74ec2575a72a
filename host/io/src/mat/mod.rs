//! MAT files. Versions 6, 7 and 7.3 all read into one tree of [`Value`]s: a structure of the file's variables.

mod v5;
pub(crate) mod v73;
mod value;
mod write;

pub use v5::parse;
pub use value::{Fields, Numeric, Value};
pub use write::write;

use esikit_model::{Error, Result, limits, message, refuse};
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

/// How deep values may nest. Anything deeper is left unread.
pub const NESTING: usize = 16;
/// The arrays, cells, fields and rows of text in one file.
pub const VALUES: usize = 8_000_000;
/// The axes of an array.
const AXES: usize = 32;

/// Fields that no reader needs, and that can outweigh the rest of a file.
const UNUSED: &[&str] = &[
    "previous",
    "callinfo",
    "orig",
    "var",
    "History",
    "urevent",
    "urchanlocs",
    "icaact",
    "specdata",
    "specicaact",
    "FourthMoment",
    "V_fem_normal",
    "mri",
    "mri2mni",
    "cortex75K_smooth",
];

/// Whether a file that starts with these bytes is a MAT file.
pub fn is_mat(start: &[u8]) -> bool {
    matches!(start.get(124..128), Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']))
}

pub fn read(path: &Path) -> Result<Value> {
    let unreadable =
        |error| Error::Input(message!(Unreadable, "it cannot be read: {error}", "Check the name"));
    let mut file = File::open(path).map_err(unreadable)?;
    let mut start = Vec::new();
    (&mut file).take(128).read_to_end(&mut start).map_err(unreadable)?;
    if matches!(start.get(124..128), Some([0, 2, b'I', b'M'] | [2, 0, b'M', b'I'])) {
        return v73::read(path);
    }
    file.rewind().map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    parse(BufReader::with_capacity(1 << 16, file), length)
}

/// What a file has taken so far. Compression and shared references let a small file declare a great deal.
#[derive(Default)]
struct Budget {
    values: usize,
    bytes: u64,
}

impl Budget {
    fn values(&mut self, count: usize) -> Result<()> {
        self.values = self.values.saturating_add(count);
        limits::check_count("values", self.values, VALUES)
    }

    /// The elements of an array that may be allocated.
    fn array(&mut self, shape: &[usize], element_bytes: usize) -> Result<usize> {
        self.bytes = self.bytes.saturating_add(limits::bytes(shape, element_bytes));
        if self.bytes > limits::ARRAY_BYTES {
            refuse!(
                TooLarge,
                ("its arrays take more than the limit of {}", limits::size_text(limits::ARRAY_BYTES)),
                "Save the head or recording in a file of its own"
            );
        }
        if shape.contains(&0) { Ok(0) } else { limits::check_array("an array", shape, element_bytes) }
    }
}

/// The elements in an array, or `usize::MAX` if they overflow.
fn element_count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count: usize, &length| count.saturating_mul(length))
}

fn too_deep() -> Value {
    Value::Unread(format!("nested more than the limit of {NESTING} deep"))
}

/// The rows of a character array, whose elements lie column by column.
fn rows_of<T: Copy>(units: &[T], rows: usize, decode: impl Fn(&[T]) -> String) -> Value {
    let row = |row: usize| decode(&units[row..].iter().step_by(rows).copied().collect::<Vec<_>>());
    Value::Text((0..rows.min(units.len())).map(row).collect())
}
