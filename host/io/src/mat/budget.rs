//! How much of a MAT file is read, in any version.

use super::value::Value;
use esikit_model::{Result, limits, refuse};

/// How deep values may nest. Anything deeper is left unread.
pub const NESTING: usize = 16;
/// The arrays, cells, fields and rows of text in one file.
pub const VALUES: usize = 8_000_000;
/// The axes of an array.
pub(super) const AXES: usize = 32;

/// Fields that no reader needs, and that can outweigh the rest of a file.
pub(super) const UNUSED: &[&str] = &[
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

/// What a file has taken so far. Compression and shared references let a small file declare a great deal.
#[derive(Default)]
pub(super) struct Budget {
    values: usize,
    bytes: u64,
}

impl Budget {
    pub(super) fn values(&mut self, count: usize) -> Result<()> {
        self.values = self.values.saturating_add(count);
        limits::check_count("values", self.values, VALUES)
    }

    /// The elements of an array that may be allocated.
    pub(super) fn array(&mut self, shape: &[usize], element_bytes: usize) -> Result<usize> {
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
pub(super) fn element_count(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count: usize, &length| count.saturating_mul(length))
}

pub(super) fn too_deep() -> Value {
    Value::Unread(format!("nested more than the limit of {NESTING} deep"))
}
