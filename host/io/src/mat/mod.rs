//! MAT files. Versions 6, 7 and 7.3 all read into one tree of [`Value`]s: a structure of the file's variables.

mod budget;
mod v5;
pub(crate) mod v73;
mod value;
mod write;

pub use budget::{NESTING, VALUES};
pub use v5::{is_mat, parse};
pub use value::{Fields, Numeric, Value};
pub use write::write;

use esikit_model::{Error, Result, message};
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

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
