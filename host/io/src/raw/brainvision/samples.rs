//! The data file: one run of numbers, with either the channel or the time fastest.

use super::ascii::Ascii;
use super::sections::Sections;
use crate::layout::interleave;
use crate::raw::bytes::Bytes;
use esikit_model::{Result, Samples, refuse};

/// Fills its second argument from the bytes in its first.
type Decode = fn(&[u8], &mut [f64]);

pub(super) enum Numbers {
    Binary { start: u64, width: usize, decode: Decode },
    Ascii(Ascii),
}

impl Numbers {
    /// Also the bytes in one number, and in all.
    pub fn binary(header: &Sections, bytes: &Bytes) -> Result<(Self, usize, u64)> {
        const SECTION: &str = "Binary Infos";
        macro_rules! stored_as {
            ($type:ty, $from:ident) => {{
                let decode: Decode = |bytes, out| {
                    out.iter_mut()
                        .zip(bytes.as_chunks().0)
                        .for_each(|(out, &bytes)| *out = <$type>::$from(bytes).into())
                };
                (size_of::<$type>(), decode)
            }};
        }
        // The byte order is only that of integers.
        let big_endian = header.word(SECTION, "UseBigEndianOrder", "NO") == "YES";
        let (width, decode) = match (header.word(SECTION, "BinaryFormat", "absent").as_str(), big_endian) {
            ("INT_16", false) => stored_as!(i16, from_le_bytes),
            ("INT_16", true) => stored_as!(i16, from_be_bytes),
            ("UINT_16", false) => stored_as!(u16, from_le_bytes),
            ("UINT_16", true) => stored_as!(u16, from_be_bytes),
            ("INT_32", false) => stored_as!(i32, from_le_bytes),
            ("INT_32", true) => stored_as!(i32, from_be_bytes),
            ("IEEE_FLOAT_32", _) => stored_as!(f32, from_le_bytes),
            ("IEEE_FLOAT_64", _) => stored_as!(f64, from_le_bytes),
            (other, _) => {
                refuse!(
                    UnsupportedFormat,
                    "its BinaryFormat is {other:?}",
                    "Export it as INT_16, INT_32 or IEEE_FLOAT_32"
                )
            }
        };
        if header.count(SECTION, "ChannelOffset")? + header.count(SECTION, "SegmentHeaderSize")? > 0 {
            refuse!(
                UnsupportedFormat,
                "it sets ChannelOffset or SegmentHeaderSize, which esikit does not read",
                "Export it without them"
            );
        }
        let start = header.count(SECTION, "DataOffset")? as u64;
        let trailer = header.count(SECTION, "TrailerSize")? as u64;
        Ok((Self::Binary { start, width, decode }, width, bytes.length.saturating_sub(start + trailer)))
    }
}

pub(super) struct DataFile {
    pub name: String,
    pub bytes: Bytes,
    pub numbers: Numbers,
    /// Each channel's volts for a stored 1.
    pub gains: Vec<f64>,
    pub vectorised: bool,
    pub epochs: usize,
    /// In all epochs together.
    pub points: usize,
}

impl DataFile {
    fn fill(&self, first: usize, out: &mut [f64]) -> Result<()> {
        let filled = match &self.numbers {
            Numbers::Ascii(ascii) => ascii.fill(&self.bytes, first, out),
            Numbers::Binary { start, width, decode } => self
                .bytes
                .reader(0)
                .at(start + (first * width) as u64, out.len() * width)
                .map(|bytes| decode(bytes, out)),
        };
        filled.map_err(|error| error.about(&self.name))
    }
}

impl Samples for DataFile {
    fn shape(&self) -> [usize; 3] {
        [self.epochs, self.gains.len(), self.points / self.epochs]
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let [_, channels, length] = self.shape();
        let first = epoch * length + start;
        let count = out.len() / channels;
        if self.vectorised {
            let mut rows = vec![0.0; out.len()];
            for (channel, row) in rows.chunks_mut(count.max(1)).enumerate() {
                self.fill(channel * self.points + first, row)?;
            }
            interleave(&rows, count, channels, out);
        } else {
            self.fill(first * channels, out)?;
        }
        for sample in out.chunks_exact_mut(channels) {
            sample.iter_mut().zip(&self.gains).for_each(|(value, gain)| *value *= gain);
        }
        Ok(())
    }
}
