//! Text as editors, spreadsheets and recorders save it.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use esikit_model::{Error, Result, Stamp, message, refuse};
use std::io::Read;
use std::path::Path;

/// The bytes in a text file that is read whole.
pub const TEXT_BYTES: u64 = 256 << 20;

/// A file's text, with `\n` ending each line. It may be UTF-8, UTF-16 or Latin-1, with or without a byte-order mark.
pub fn read(path: &Path) -> Result<String> {
    let stamp = Stamp::take(path);
    let text = bytes(path).map(|bytes| decode(&bytes));
    stamp.check().and(text).map_err(|error| error.about(path.display()))
}

pub(crate) fn bytes(path: &Path) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    if file.metadata().map_err(unreadable)?.len() > TEXT_BYTES
        || file.take(TEXT_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > TEXT_BYTES
    {
        refuse!(
            TooLarge,
            ("it is over the limit of {} MiB for a text file", TEXT_BYTES >> 20),
            "Check the name"
        );
    }
    Ok(bytes)
}

pub(crate) fn unreadable(error: std::io::Error) -> Error {
    Error::Input(match error.kind() {
        std::io::ErrorKind::NotFound => {
            message!(Unreadable, "there is no such file", "Check its name and folder")
        }
        std::io::ErrorKind::UnexpectedEof => {
            message!(DamagedFile, "it ends early, so it was cut", "Copy or export it again")
        }
        _ => message!(Unreadable, "it cannot be read: {error}", "Check its name and permissions"),
    })
}

/// The text in `bytes`, as [`read`] gives it.
pub fn decode(bytes: &[u8]) -> String {
    decode_as(bytes, WINDOWS_1252)
}

/// Whether [`decode`] has to guess a code page. UTF-16 holds zeros.
pub(crate) fn is_legacy(bytes: &[u8]) -> bool {
    std::str::from_utf8(bytes).is_err() && !bytes.contains(&0)
}

/// As [`decode`], with the code page of text that is not Unicode.
pub(crate) fn decode_as(bytes: &[u8], code_page: &'static Encoding) -> String {
    // UTF-16 without a mark shows by the zeros in every other byte of plain letters.
    let start = &bytes[..bytes.len().min(256)];
    let mostly_zero = |first: usize| {
        start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() * 4 > start.len()
    };
    let encoding = match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => code_page,
    };
    // A byte-order mark overrules the encoding that is given here.
    encoding.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// A name within a binary file: UTF-8, or else Latin-1, up to its first NUL.
pub(crate) fn name(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
    }
}

/// A finite number, with a decimal point or comma.
pub(crate) fn number(text: &str) -> Option<f64> {
    text.trim()
        .replace(',', ".")
        .replace('\u{2212}', "-")
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}
