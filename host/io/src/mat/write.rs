//! Writes the level 5 format without compression, which every version of MATLAB, Octave and SciPy reads.

use super::v5::{class, stored};
use super::{Fields, Numeric, Value};
use esikit_model::{Numbers, Result, limits, refuse, setting};
use std::io;
use std::io::Write;

/// MATLAB loads no larger variable from this format.
const VARIABLE_BYTES: usize = i32::MAX as usize;

/// Writes each of `variables` under its name.
pub fn write(out: &mut dyn Write, variables: Fields) -> Result<()> {
    for (name, value) in variables.iter() {
        let bytes = matrix_bytes(name, value);
        if bytes > VARIABLE_BYTES {
            refuse!(
                TooLarge,
                ("{name} would take {}, and a MAT file holds 2 GB", limits::size_text(bytes as u64)),
                ("Use {} map, {}, or an .h5 file", setting("save"), setting("precision").set_to("f32"))
            );
        }
    }
    let header = format!("{:116}\0\0\0\0\0\0\0\0\0\x01IM", "MATLAB 5.0 MAT-file, written by esikit");
    out.write_all(header.as_bytes())
        .and_then(|()| variables.iter().try_for_each(|(name, value)| matrix(out, name, value)))
        .and_then(|()| out.flush())
        .map_err(crate::output::unwritten)
}

/// One part of a stored array.
enum Piece<'a> {
    Bytes(u32, Vec<u8>),
    Numbers(&'a Numbers),
    Children(&'a [Value]),
}

fn words(kind: u32, words: &[usize]) -> Piece<'static> {
    Piece::Bytes(kind, words.iter().flat_map(|&word| (word as u32).to_le_bytes()).collect())
}

fn pieces<'a>(name: &str, value: &'a Value) -> Vec<Piece<'a>> {
    let (flags, shape, contents) = match value {
        Value::Numeric(array @ Numeric { logical: true, shape, .. }) => {
            let bytes = array.iter().map(|value| u8::from(value != 0.0)).collect();
            (class::UINT8 | class::LOGICAL, shape.clone(), vec![Piece::Bytes(stored::UINT8, bytes)])
        }
        Value::Numeric(Numeric { shape, numbers, .. }) => {
            let class = if matches!(numbers, Numbers::F32(_)) { class::SINGLE } else { class::DOUBLE };
            (class, shape.clone(), vec![Piece::Numbers(numbers)])
        }
        Value::Text(rows) => text(rows),
        Value::Unread(what) => text(std::slice::from_ref(what)),
        Value::Cell { shape, items } => (class::CELL, shape.clone(), vec![Piece::Children(items)]),
        Value::Struct { shape, names, values } => {
            let width = 1 + names.iter().map(String::len).max().unwrap_or(0);
            let padded = names.iter().flat_map(|name| name.bytes().chain(std::iter::repeat(0)).take(width));
            let names = Piece::Bytes(stored::INT8, padded.collect());
            (
                class::STRUCT,
                shape.clone(),
                vec![words(stored::INT32, &[width]), names, Piece::Children(values)],
            )
        }
    };
    let name = Piece::Bytes(stored::INT8, name.into());
    let head = [words(stored::UINT32, &[flags as usize, 0]), words(stored::INT32, &shape), name];
    head.into_iter().chain(contents).collect()
}

fn text(rows: &[String]) -> (u32, Vec<usize>, Vec<Piece<'static>>) {
    let wide: Vec<Vec<u16>> = rows.iter().map(|row| row.encode_utf16().collect()).collect();
    let columns = wide.iter().map(Vec::len).max().unwrap_or(0);
    let units = (0..columns).flat_map(|column| wide.iter().map(move |row| *row.get(column).unwrap_or(&32)));
    let piece = if rows.iter().all(|row| row.is_ascii()) {
        Piece::Bytes(stored::UTF8, units.map(|unit| unit as u8).collect())
    } else {
        Piece::Bytes(stored::UTF16, units.flat_map(u16::to_le_bytes).collect())
    };
    (class::CHAR, vec![if columns == 0 { 0 } else { rows.len() }, columns], vec![piece])
}

/// The bytes that a piece of data takes with its tag.
fn tagged(bytes: usize) -> usize {
    if bytes <= 4 { 8 } else { 8 + bytes.next_multiple_of(8) }
}

fn matrix_bytes(name: &str, value: &Value) -> usize {
    let bytes = |piece: &Piece| match piece {
        Piece::Bytes(_, bytes) => tagged(bytes.len()),
        Piece::Numbers(Numbers::F32(values)) => tagged(size_of_val((**values).as_ref())),
        Piece::Numbers(Numbers::F64(values)) => tagged(size_of_val((**values).as_ref())),
        Piece::Children(children) => children.iter().map(|child| 8 + matrix_bytes("", child)).sum(),
    };
    pieces(name, value).iter().map(bytes).sum()
}

fn matrix(out: &mut dyn Write, name: &str, value: &Value) -> io::Result<()> {
    out.write_all([stored::MATRIX, matrix_bytes(name, value) as u32].map(u32::to_le_bytes).as_flattened())?;
    pieces(name, value).iter().try_for_each(|piece| match piece {
        Piece::Bytes(kind, bytes) => data(out, *kind, bytes, u8::to_le_bytes),
        Piece::Numbers(Numbers::F32(values)) => {
            data(out, stored::SINGLE, (**values).as_ref(), f32::to_le_bytes)
        }
        Piece::Numbers(Numbers::F64(values)) => {
            data(out, stored::DOUBLE, (**values).as_ref(), f64::to_le_bytes)
        }
        Piece::Children(children) => children.iter().try_for_each(|child| matrix(out, "", child)),
    })
}

fn data<T: Copy, const N: usize>(
    out: &mut dyn Write,
    kind: u32,
    values: &[T],
    encode: impl Fn(T) -> [u8; N],
) -> io::Result<()> {
    let bytes = N * values.len();
    let tag: &[u32] =
        if (1..=4).contains(&bytes) { &[(bytes as u32) << 16 | kind] } else { &[kind, bytes as u32] };
    tag.iter().try_for_each(|word| out.write_all(&word.to_le_bytes()))?;
    for piece in values.chunks(1 << 14) {
        out.write_all(Vec::from_iter(piece.iter().map(|&value| encode(value))).as_flattened())?;
    }
    out.write_all(&[0; 8][..tagged(bytes) - bytes - size_of_val(tag)])
}
