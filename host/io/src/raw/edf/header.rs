//! The header: 256 bytes, and then each field for all signals in turn.

use crate::raw::bytes::{Bytes, Reader};
use crate::raw::length::check_not_sent_as_text;
use crate::raw::stated;
use crate::text;
use esikit_model::{Origin, Result, limits, message, refuse};
use std::ops::Range;

pub(super) struct Signal {
    pub label: String,
    pub unit: String,
    pub physical: [f64; 2],
    pub digital: [f64; 2],
    /// Its samples in each record.
    pub count: usize,
    /// The bytes before it in each record.
    pub offset: u64,
}

pub(super) struct Header {
    pub signals: Vec<Signal>,
    /// The bytes in a sample: 2 in EDF, 3 in BDF.
    pub width: usize,
    pub records: usize,
    header_bytes: u64,
    pub record_bytes: u64,
    /// Of a record, in seconds.
    pub duration: f64,
    /// Whether there may be gaps between the records.
    pub discontinuous: bool,
    /// Whether the file ends within a record, or has other records than it declares.
    pub misfits: bool,
}

fn field(bytes: &[u8]) -> String {
    text::name(bytes).trim().into()
}

fn number(bytes: &[u8], what: &str) -> Result<f64> {
    match text::number(&field(bytes)) {
        Some(value) => Ok(value),
        None => refuse!(
            DamagedFile,
            ("its header gives {what} as {:?}, which is no number", field(bytes)),
            "Export it again"
        ),
    }
}

fn count(bytes: &[u8], what: &str) -> Result<usize> {
    match number(bytes, what)? {
        value if (1.0..1e8).contains(&value) && value.fract() == 0.0 => Ok(value as usize),
        value => {
            refuse!(DamagedFile, "its header gives {what} as {value}, which is no count", "Export it again")
        }
    }
}

/// How many records are read, and whether the file's length disagrees with the `declared` ones. A recorder declares
/// -1, which is 0 here, until it stops.
fn whole_records(
    bytes: &Bytes,
    start: u64,
    record_bytes: u64,
    declared: usize,
    origin: &mut Origin,
) -> Result<(usize, bool)> {
    let present = (bytes.length - start).checked_div(record_bytes).unwrap_or(0) as usize;
    if present == 0 {
        refuse!(
            DamagedFile,
            ("it holds 0 of its {} records, so it was cut or is empty", declared.max(1)),
            "Copy or export it again"
        );
    }
    let records = if declared == 0 { present } else { declared.min(present) };
    let surplus = bytes.length - start - records as u64 * record_bytes;
    if surplus > 0 {
        check_not_sent_as_text(bytes, start)?;
    }
    if declared > present {
        origin.warn(message!(
            DamagedFile,
            "it holds {present} of its {declared} records, so the recording was not stopped or the file was cut",
            "Those are read; if there should be more, copy it again"
        ));
    } else if records < present {
        origin.warn(message!(
            DamagedFile,
            "it holds {present} records, but its header says {declared}",
            "Only those are read"
        ));
    } else if surplus > 0 {
        origin.warn(message!(
            DamagedFile,
            "{surplus} bytes follow its last whole record, and are not read",
            "Unless the recording was not stopped, copy it again"
        ));
    }
    Ok((records, declared > present || surplus > 0))
}

impl Header {
    pub fn read(bytes: &Bytes, origin: &mut Origin) -> Result<Self> {
        let start = bytes.reader(0).at(0, 256)?.to_vec();
        let signal_count = count(&start[252..256], "the number of signals")?;
        let width = if start[0] == 0xff { 3 } else { 2 };
        limits::check_count("channels", signal_count, limits::CHANNELS)?;
        let header_bytes = 256 * (signal_count + 1);
        if number(&start[184..192], "its own size")? != header_bytes as f64 {
            refuse!(
                DamagedFile,
                "the size of its header disagrees with its {signal_count} signals",
                "Export it again"
            );
        }
        let table = bytes.reader(0).at(256, 256 * signal_count)?.to_vec();
        let mut signals = Vec::new();
        let mut record_bytes = 0;
        for index in 0..signal_count {
            let entry =
                |before: usize, length: usize| &table[before * signal_count + index * length..][..length];
            let label = field(entry(0, 16));
            // A recorder keeps the entry of an input that was switched off.
            if text::number(&field(entry(216, 8))) == Some(0.0) {
                origin.note(format_args!("its signal {label:?} holds no samples, and is left out"));
                continue;
            }
            let count = count(entry(216, 8), &format!("the samples of {label:?} in a record"))?;
            let mut signal = Signal {
                label,
                unit: stated(&field(entry(96, 8))).into(),
                physical: [0.0; 2],
                digital: [0.0; 2],
                count,
                offset: record_bytes,
            };
            if !signal.is_annotations() {
                let end = |before| number(entry(before, 8), &format!("the range of {:?}", signal.label));
                (signal.physical, signal.digital) = ([end(104)?, end(112)?], [end(120)?, end(128)?]);
            }
            record_bytes += (count * width) as u64;
            signals.push(signal);
        }
        let declared = number(&start[236..244], "the number of records")? as usize;
        let (records, misfits) = whole_records(bytes, header_bytes as u64, record_bytes, declared, origin)?;
        Ok(Self {
            signals,
            width,
            records,
            misfits,
            header_bytes: header_bytes as u64,
            record_bytes,
            duration: number(&start[244..252], "the duration of a record")?,
            discontinuous: matches!(&start[192..197], b"EDF+D" | b"BDF+D"),
        })
    }

    /// The bytes of some samples of a signal within one record.
    pub fn part<'a>(
        &self,
        reader: &'a mut Reader,
        record: usize,
        signal: &Signal,
        span: Range<usize>,
    ) -> Result<&'a [u8]> {
        let record_start = self.header_bytes + record as u64 * self.record_bytes;
        reader.at(record_start + signal.offset + (span.start * self.width) as u64, span.len() * self.width)
    }

    /// Adds the numbers in `bytes` to `out`, each through `calibrate`.
    pub fn decode(&self, bytes: &[u8], out: &mut Vec<f64>, calibrate: impl Fn(f64) -> f64) {
        if self.width == 2 {
            out.extend(bytes.as_chunks().0.iter().map(|&pair| calibrate(i16::from_le_bytes(pair).into())));
        } else {
            let widen = |&[low, middle, high]: &[u8; 3]| i32::from_le_bytes([0, low, middle, high]) >> 8;
            out.extend(bytes.as_chunks().0.iter().map(|triple| calibrate(widen(triple).into())));
        }
    }
}

impl Signal {
    pub fn is_annotations(&self) -> bool {
        ["EDF Annotations", "BDF Annotations"].iter().any(|label| label.eq_ignore_ascii_case(&self.label))
    }

    pub fn is_status(&self) -> bool {
        ["status", "trigger", "sti 014"].iter().any(|label| label.eq_ignore_ascii_case(&self.label))
    }

    /// The gain and offset from stored numbers to its unit; none if a range is empty.
    pub fn calibration(&self) -> Option<[f64; 2]> {
        let gain = (self.physical[1] - self.physical[0]) / (self.digital[1] - self.digital[0]);
        let offset = self.physical[0] - self.digital[0] * gain;
        (gain.is_normal() && offset.is_finite()).then_some([gain, offset])
    }
}
