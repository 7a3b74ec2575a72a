//! Text in both directions, and a way into JSON for callers who have no parser.

use crate::status::{answer, esi_status, given};
use esikit_core::{Error, Result, refuse};
use serde_json::Value;
use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;
use std::path::Path;

/// A `const char *` argument. Only a caller makes one, so it is null or lives for the call.
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    fn bytes(&self, name: &str) -> Result<&[u8]> {
        // SAFETY: by the header's conventions it ends with a NUL.
        given((!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_bytes()), name)
    }

    pub fn get(&self, name: &str) -> Result<&str> {
        std::str::from_utf8(self.bytes(name)?)
            .map_err(|_| Error::Input(format!("the argument `{name}` is not UTF-8. Convert it")))
    }

    /// For text that may never be used, and so is not refused.
    pub fn lossy(&self) -> Result<String> {
        Ok(String::from_utf8_lossy(self.bytes("name")?).into())
    }

    /// Empty for null.
    pub fn or_empty(&self, name: &str) -> Result<&str> {
        if self.0.is_null() { Ok("") } else { self.get(name) }
    }

    pub fn path(&self) -> Result<&Path> {
        #[cfg(unix)]
        return Ok(Path::new(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(
            self.bytes("path")?,
        )));
        #[cfg(not(unix))]
        Ok(Path::new(self.get("path")?))
    }

    /// For an output, whose comment says how long it lives.
    pub fn lent(text: &CStr) -> Self {
        Self(text.as_ptr())
    }
}

pub fn c_string(text: String) -> CString {
    CString::new(if text.contains('\0') { text.replace('\0', "\\0") } else { text }).unwrap_or_default()
}

/// A call that hands text to the caller.
pub fn say<T: ToString>(
    out: Option<&mut MaybeUninit<*mut c_char>>,
    work: impl FnOnce() -> Result<T>,
) -> esi_status {
    answer(out, || Ok(c_string(work()?.to_string()).into_raw()))
}

/// Frees text that came from this library through a `char **`. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_text_free(text: *mut c_char) {
    // SAFETY: by the comment above it came from `say`.
    drop((!text.is_null()).then(|| unsafe { CString::from_raw(text) }));
}

fn value_at(json: &Text, pointer: &Text) -> Result<Value> {
    let (json, pointer) = (json.get("json")?, pointer.get("pointer")?);
    let mut value: Value = serde_json::from_str(json)
        .map_err(|error| Error::Input(format!("the text is not JSON: {error}. Pass a description whole")))?;
    match value.pointer_mut(pointer) {
        Some(value) => Ok(value.take()),
        None => refuse!("the JSON has nothing at {pointer:?}. Write the way to a value like /channels/0"),
    }
}

/// The value at a JSON Pointer, such as "/channels/0" or "" for the whole: a string as it is, and anything
/// else as JSON. Every `*_describe` gives JSON. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_json_text(
    json: Text,
    pointer: Text,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let value = value_at(&json, &pointer)?;
        Ok(value.as_str().map_or_else(|| value.to_string(), String::from))
    })
}

/// The number at a JSON Pointer: 1 or 0 for true or false, and the length of a list. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_json_number(
    json: Text,
    pointer: Text,
    out: Option<&mut MaybeUninit<f64>>,
) -> esi_status {
    answer(out, || match value_at(&json, &pointer)? {
        Value::Number(number) => Ok(number.as_f64().unwrap_or(f64::NAN)),
        Value::Bool(truth) => Ok(truth.into()),
        Value::Array(items) => Ok(items.len() as f64),
        _ => refuse!("the value at {:?} is no number. Read it with esi_json_text", pointer.get("pointer")?),
    })
}
