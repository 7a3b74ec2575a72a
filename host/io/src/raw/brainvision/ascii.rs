//! A data file of text. One pass marks every so many numbers, so that later any block can be read alone.

use super::sections::Sections;
use crate::raw::bytes::{Bytes, PAGE};
use crate::text;
use esikit_model::{Result, refuse};

/// The numbers from one mark to the next.
const MARK_EVERY: usize = 2048;
/// The bytes in a number or a label.
const LONGEST: usize = 4096;

/// Where a word starts.
#[derive(Clone, Copy, Default)]
struct Place {
    offset: u64,
    line: usize,
    column: usize,
}

pub(super) struct Ascii {
    skipped_lines: usize,
    skipped_columns: usize,
    commas_separate: bool,
    marks: Vec<Place>,
}

impl Ascii {
    /// Also the samples of each channel.
    pub fn scan(
        header: &Sections,
        bytes: &Bytes,
        channels: usize,
        vectorised: bool,
    ) -> Result<(Self, usize)> {
        const SECTION: &str = "ASCII Infos";
        let mut ascii = Self {
            skipped_lines: header.count(SECTION, "SkipLines")?,
            skipped_columns: header.count(SECTION, "SkipColumns")?,
            commas_separate: header.get(SECTION, "DecimalSymbol") != Some(","),
            marks: Vec::new(),
        };
        let has_mark = bytes.reader(0).at(0, 3).is_ok_and(|start| start == b"\xef\xbb\xbf");
        let mut marks = Vec::new();
        let mut count = 0;
        let mut line = 0;
        let mut in_line = 0;
        let mut expected = (!vectorised).then_some(channels);
        let mut end_line = |line: usize, in_line: usize| {
            if in_line > 0 && *expected.get_or_insert(in_line) != in_line {
                refuse!(
                    DamagedFile,
                    ("line {} has {in_line} numbers, not {}", line + 1, expected.unwrap_or(0)),
                    "Check that the file is whole, and the header's SkipLines, SkipColumns and DecimalSymbol",
                );
            }
            Ok(())
        };
        ascii.words(
            bytes,
            Place { offset: if has_mark { 3 } else { 0 }, ..Place::default() },
            |place, _| {
                if place.line != line {
                    end_line(std::mem::replace(&mut line, place.line), std::mem::take(&mut in_line))?;
                }
                if count % MARK_EVERY == 0 {
                    marks.push(place);
                }
                (count, in_line) = (count + 1, in_line + 1);
                Ok(true)
            },
        )?;
        end_line(line, in_line)?;
        if vectorised && count != channels * in_line {
            refuse!(
                DamagedFile,
                ("it has {} lines of numbers for {channels} channels", count / in_line.max(1)),
                "Check the header's SkipLines"
            );
        }
        ascii.marks = marks;
        Ok((ascii, count / channels))
    }

    /// Calls `visit` with each word from `place` on that is not skipped, until it returns false.
    fn words(
        &self,
        bytes: &Bytes,
        mut place: Place,
        mut visit: impl FnMut(Place, &[u8]) -> Result<bool>,
    ) -> Result<()> {
        let mut reader = bytes.reader(0);
        let mut word = Vec::new();
        let mut offset = place.offset;
        let mut previous = 0;
        while offset <= bytes.length {
            let left = (bytes.length - offset).min(PAGE as u64) as usize;
            for &byte in if left == 0 { &b"\n"[..] } else { reader.at(offset, left)? } {
                offset += 1;
                let ends_line = byte == b'\r' || byte == b'\n' && previous != b'\r';
                previous = byte;
                if !(byte.is_ascii_whitespace() || byte == b';' || byte == b',' && self.commas_separate) {
                    if word.len() == LONGEST {
                        refuse!(
                            DamagedFile,
                            ("line {} is not text of numbers", place.line + 1),
                            "Check the header's DataFormat"
                        );
                    }
                    word.push(byte);
                    continue;
                }
                if !word.is_empty() {
                    if place.line >= self.skipped_lines
                        && place.column >= self.skipped_columns
                        && !visit(place, &word)?
                    {
                        return Ok(());
                    }
                    place.column += 1;
                    word.clear();
                }
                place.offset = offset;
                if ends_line {
                    (place.line, place.column) = (place.line + 1, 0);
                }
            }
        }
        Ok(())
    }

    /// Fills `out` with the numbers from the `first` on.
    pub fn fill(&self, bytes: &Bytes, first: usize, out: &mut [f64]) -> Result<()> {
        let mut to_skip = first % MARK_EVERY;
        let mut out = out.iter_mut();
        self.words(bytes, self.marks[first / MARK_EVERY], |place, word| {
            if to_skip > 0 {
                to_skip -= 1;
                return Ok(true);
            }
            let (Some(slot), word) = (out.next(), String::from_utf8_lossy(word)) else { return Ok(false) };
            match word.parse().ok().or_else(|| text::number(&word)) {
                Some(value) => *slot = value,
                None => refuse!(
                    DamagedFile,
                    ("line {} holds {word:?}, which is no number", place.line + 1),
                    "Save the samples as plain ASCII"
                ),
            }
            Ok(true)
        })?;
        if out.len() > 0 {
            refuse!(InputChanged, "it changed while it was being read", "Run again");
        }
        Ok(())
    }
}
