//! The level 5 format, which MATLAB writes for `-v6` and, compressed, for `-v7`.

use super::budget::{AXES, Budget, NESTING, UNUSED, element_count, too_deep};
use super::value::{Numeric, Value, rows_of};
use esikit_model::{Error, Numbers, Result, limits, message, refuse};
use flate2::read::ZlibDecoder;
use std::io;
use std::io::{BufReader, Read};

/// Whether a file that starts with these bytes is a MAT file.
pub fn is_mat(start: &[u8]) -> bool {
    matches!(start.get(124..128), Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']))
}

/// The types of stored data.
pub(super) mod stored {
    pub const INT8: u32 = 1;
    pub const UINT8: u32 = 2;
    pub const INT16: u32 = 3;
    pub const UINT16: u32 = 4;
    pub const INT32: u32 = 5;
    pub const UINT32: u32 = 6;
    pub const SINGLE: u32 = 7;
    pub const DOUBLE: u32 = 9;
    pub const INT64: u32 = 12;
    pub const UINT64: u32 = 13;
    pub const MATRIX: u32 = 14;
    pub const COMPRESSED: u32 = 15;
    pub const UTF8: u32 = 16;
    pub const UTF16: u32 = 17;
    pub const UTF32: u32 = 18;
}

/// The classes of arrays, and the flags beside them.
pub(super) mod class {
    pub const CELL: u32 = 1;
    pub const STRUCT: u32 = 2;
    pub const CHAR: u32 = 4;
    pub const SPARSE: u32 = 5;
    pub const DOUBLE: u32 = 6;
    pub const SINGLE: u32 = 7;
    pub const UINT8: u32 = 9;
    pub const UINT64: u32 = 15;
    pub const OPAQUE: u32 = 17;
    pub const LOGICAL: u32 = 0x200;
    pub const COMPLEX: u32 = 0x800;
}

/// The most that deflate can expand its input.
const EXPANSION: u64 = 1032;

/// Reads a whole file of `length` bytes. No more is allocated than those bytes could expand to.
pub fn parse(mut input: impl Read, length: u64) -> Result<Value> {
    let mut header = [0; 128];
    if input.read_exact(&mut header).is_err() || !is_mat(&header) {
        refuse!(UnsupportedFormat, "it is not a MAT file of version 6 or later", "Save it with -v7");
    }
    let mut budget = Budget::default();
    let big_endian = header[126] == b'M';
    let mut parser = Parser { input: &mut input, at: 128, big_endian, budget: &mut budget };
    let mut variables = Vec::new();
    while parser.at + 8 <= length {
        parser.budget.values(1)?;
        variables.extend(parser.variable(length)?.filter(|(name, _)| !name.is_empty()));
    }
    Ok(Value::structure(variables))
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(message!(
        DamagedFile,
        "the MAT file is damaged or cut short ({cause})",
        "Save or copy it again"
    ))
}

struct Parser<'a> {
    input: &'a mut dyn Read,
    at: u64,
    big_endian: bool,
    budget: &'a mut Budget,
}

/// What stands before each piece of data.
struct Tag {
    kind: u32,
    bytes: usize,
    /// Where the next tag starts.
    next: u64,
}

impl Parser<'_> {
    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.at += bytes.len() as u64;
        self.input.read_exact(bytes).map_err(damaged)
    }

    fn skip_to(&mut self, place: u64) -> Result<()> {
        let gap = place.checked_sub(self.at).ok_or_else(|| damaged("two values overlap"))?;
        if gap > 0 && io::copy(&mut self.input.take(gap), &mut io::sink()).map_err(damaged)? != gap {
            return Err(damaged("it ends within a value"));
        }
        self.at = place;
        Ok(())
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.fill(&mut bytes)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The next tag, whose data must end by `end`.
    fn tag(&mut self, end: u64) -> Result<Tag> {
        let first = self.word()?;
        // Up to four bytes of data share the eight of their tag.
        let (kind, bytes, room) = match first >> 16 {
            0 => self.word().map(|bytes| (first, bytes, u64::from(bytes).next_multiple_of(8)))?,
            bytes => (first & 0xffff, bytes, 4),
        };
        if u64::from(bytes) > room || self.at + u64::from(bytes) > end {
            return Err(damaged("a value is longer than what holds it"));
        }
        Ok(Tag { kind, bytes: bytes as usize, next: (self.at + room).min(end) })
    }

    fn variable(&mut self, length: u64) -> Result<Option<(String, Value)>> {
        let tag = self.tag(length)?;
        let bytes = tag.bytes as u64;
        let end = self.at + tag.bytes as u64;
        match tag.kind {
            stored::MATRIX => self.matrix(&tag, 0).map(Some),
            stored::COMPRESSED => {
                let mut packed = self.input.take(bytes);
                let mut input = BufReader::new(ZlibDecoder::new(&mut packed));
                let mut inner =
                    Parser { input: &mut input, at: 0, big_endian: self.big_endian, budget: self.budget };
                let mut tag = inner.tag(bytes * EXPANSION)?;
                tag.next = inner.at + tag.bytes as u64;
                let variable = inner.matrix(&tag, 0)?;
                // Reading past the end makes the decoder compare its checksum.
                io::copy(&mut input.take(16), &mut io::sink()).map_err(damaged)?;
                self.at = end - packed.limit();
                self.skip_to(end)?;
                Ok(Some(variable))
            }
            _ => self.skip_to(tag.next).map(|()| None),
        }
    }

    /// The data after `tag`, which have `N` bytes each, least significant first when `convert` sees them.
    fn data<const N: usize, T>(&mut self, tag: &Tag, convert: impl Fn([u8; N]) -> T) -> Result<Vec<T>> {
        let count = self.budget.array(&[tag.bytes / N], size_of::<T>())?;
        let mut values = Vec::new();
        let mut buffer = vec![0; N * count.min(8192)];
        values.try_reserve_exact(count).map_err(damaged)?;
        while values.len() < count {
            let piece = &mut buffer[..N * (count - values.len()).min(8192)];
            self.fill(piece)?;
            let piece = piece.as_chunks_mut::<N>().0;
            if self.big_endian {
                piece.iter_mut().for_each(|bytes| bytes.reverse());
            }
            values.extend(piece.iter().map(|&bytes| convert(bytes)));
        }
        self.skip_to(tag.next)?;
        Ok(values)
    }

    /// MATLAB stores numbers in the smallest type that holds them, whatever their class.
    fn doubles(&mut self, tag: &Tag) -> Result<Vec<f64>> {
        match tag.kind {
            stored::INT8 => self.data(tag, |bytes| i8::from_le_bytes(bytes).into()),
            stored::UINT8 => self.data(tag, |bytes| u8::from_le_bytes(bytes).into()),
            stored::INT16 => self.data(tag, |bytes| i16::from_le_bytes(bytes).into()),
            stored::UINT16 => self.data(tag, |bytes| u16::from_le_bytes(bytes).into()),
            stored::INT32 => self.data(tag, |bytes| i32::from_le_bytes(bytes).into()),
            stored::UINT32 => self.data(tag, |bytes| u32::from_le_bytes(bytes).into()),
            stored::SINGLE => self.data(tag, |bytes| f32::from_le_bytes(bytes).into()),
            stored::DOUBLE => self.data(tag, f64::from_le_bytes),
            stored::INT64 => self.data(tag, |bytes| i64::from_le_bytes(bytes) as f64),
            stored::UINT64 => self.data(tag, |bytes| u64::from_le_bytes(bytes) as f64),
            kind => Err(damaged(format_args!("numbers are of the unknown type {kind}"))),
        }
    }

    /// A few sizes or flags.
    fn words(&mut self, end: u64) -> Result<Vec<usize>> {
        let tag = self.tag(end)?;
        if !(4..=4 * AXES).contains(&tag.bytes) {
            return Err(damaged(format_args!("an array has no axes, or more than the limit of {AXES}")));
        }
        self.data(&tag, |bytes| u32::from_le_bytes(bytes) as usize)
    }

    fn name(&mut self, end: u64) -> Result<String> {
        let tag = self.tag(end)?;
        limits::check_count("bytes in a name", tag.bytes, limits::NAME_BYTES)?;
        Ok(decode(&self.data(&tag, u8::from_le_bytes)?))
    }

    /// An array of any class, and its name.
    fn matrix(&mut self, tag: &Tag, depth: usize) -> Result<(String, Value)> {
        let end = self.at + tag.bytes as u64;
        let named = if tag.kind != stored::MATRIX {
            return Err(damaged("an array is missing"));
        } else if tag.bytes == 0 {
            (String::new(), Value::empty())
        } else if depth > NESTING {
            (String::new(), too_deep())
        } else {
            let flags = self.words(end)?[0] as u32;
            let shape = if flags & 0xff == class::OPAQUE { Vec::new() } else { self.words(end)? };
            (self.name(end)?, self.contents(flags, shape, end, depth)?)
        };
        self.skip_to(tag.next)?;
        Ok(named)
    }

    fn contents(&mut self, flags: u32, shape: Vec<usize>, end: u64, depth: usize) -> Result<Value> {
        Ok(match flags & 0xff {
            class::CELL => {
                let items = self.children(element_count(&shape), &[], end, depth)?;
                Value::Cell { shape, items }
            }
            class::STRUCT => {
                let names = self.field_names(end)?;
                let count = element_count(&shape).saturating_mul(names.len());
                Value::Struct { values: self.children(count, &names, end, depth)?, shape, names }
            }
            class::CHAR => self.text(&shape, end)?,
            class::SPARSE => Value::Unread("a sparse matrix".into()),
            class::DOUBLE..=class::UINT64 if flags & class::COMPLEX != 0 => {
                Value::Unread("a complex array".into())
            }
            class::DOUBLE..=class::UINT64 => Value::Numeric(self.numeric(flags, shape, end)?),
            _ => Value::Unread("an object, such as a string or a table".into()),
        })
    }

    fn field_names(&mut self, end: u64) -> Result<Vec<String>> {
        let width = self.words(end)?[0].max(1);
        let tag = self.tag(end)?;
        self.budget.values(tag.bytes / width)?;
        let bytes = self.data(&tag, u8::from_le_bytes)?;
        let name = |padded: &[u8]| decode(padded.split(|&byte| byte == 0).next().unwrap_or_default());
        Ok(bytes.chunks_exact(width).map(name).collect())
    }

    /// The cells of an array, or its fields if they have `names`.
    fn children(&mut self, count: usize, names: &[String], end: u64, depth: usize) -> Result<Vec<Value>> {
        self.budget.values(count)?;
        let mut children = Vec::new();
        for index in 0..count {
            let tag = self.tag(end)?;
            let name = names.get(index % names.len().max(1));
            children.push(if name.is_some_and(|name| UNUSED.contains(&name.as_str())) {
                self.skip_to(tag.next).map(|()| Value::empty())?
            } else {
                self.matrix(&tag, depth + 1)?.1
            });
        }
        Ok(children)
    }

    fn numeric(&mut self, flags: u32, shape: Vec<usize>, end: u64) -> Result<Numeric> {
        let tag = self.tag(end)?;
        let numbers = match (flags & 0xff, tag.kind) {
            (class::SINGLE, stored::SINGLE) => Numbers::from(self.data(&tag, f32::from_le_bytes)?),
            (class::SINGLE, _) => {
                Vec::from_iter(self.doubles(&tag)?.iter().map(|&value| value as f32)).into()
            }
            _ => self.doubles(&tag)?.into(),
        };
        let array = Numeric { shape, numbers, logical: flags & class::LOGICAL != 0 };
        if array.count() != element_count(&array.shape) {
            return Err(damaged(format_args!("a {} array holds {} numbers", array.size(), array.count())));
        }
        Ok(array)
    }

    fn text(&mut self, shape: &[usize], end: u64) -> Result<Value> {
        if shape.contains(&0) {
            return Ok(Value::Text(Vec::new()));
        }
        let tag = self.tag(end)?;
        let rows = shape[0];
        self.budget.values(rows - 1)?;
        Ok(match tag.kind {
            stored::UINT16 | stored::UTF16 => {
                rows_of(&self.data(&tag, u16::from_le_bytes)?, rows, String::from_utf16_lossy)
            }
            stored::UTF32 | stored::UINT32 => {
                let letter = |bytes| char::from_u32(u32::from_le_bytes(bytes)).unwrap_or('\u{fffd}');
                rows_of(&self.data(&tag, letter)?, rows, |row| row.iter().collect())
            }
            _ => {
                let bytes = self.data(&tag, u8::from_le_bytes)?;
                // Octave's shapes count bytes, and MATLAB's count letters.
                if rows == 1 || bytes.len() == element_count(shape) {
                    rows_of(&bytes, rows, decode)
                } else {
                    rows_of(&Vec::from_iter(decode(&bytes).chars()), rows, |row| row.iter().collect())
                }
            }
        })
    }
}

/// UTF-8, or else Latin-1.
fn decode(bytes: &[u8]) -> String {
    std::str::from_utf8(bytes)
        .map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), Into::into)
}
