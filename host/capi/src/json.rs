//! A way into JSON for callers who have no parser.

use crate::status::{answer, esi_status, say};
use crate::text::Text;
use esikit_model::{Error, Result, message, refuse};
use serde_json::Value;
use std::ffi::c_char;
use std::mem::MaybeUninit;

fn value_at(json: &Text, pointer: &Text) -> Result<Value> {
    let json = json.get("json")?;
    let pointer = pointer.get("pointer")?;
    let mut value: Value = serde_json::from_str(json).map_err(|error| {
        Error::Input(message!(BadArgument, "the text is not JSON: {error}", "Pass a description whole"))
    })?;
    match value.pointer_mut(pointer) {
        Some(value) => Ok(value.take()),
        None => refuse!(
            BadArgument,
            "the JSON has nothing at {pointer:?}",
            "Write the way to a value like /channels/0"
        ),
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
        _ => refuse!(
            BadArgument,
            ("the value at {:?} is no number", pointer.get("pointer")?),
            "Read it with esi_json_text"
        ),
    })
}
