//! Text in both directions.

use esikit_model::{Error, Result, message};
use std::ffi::{CStr, CString, c_char};
use std::path::Path;

/// A `const char *` argument. Safe code cannot make one, so it is null or lives for the call.
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    fn bytes(&self, name: &str) -> Result<&[u8]> {
        // SAFETY: by the header's conventions it ends with a NUL.
        given((!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_bytes()), name)
    }

    pub fn get(&self, name: &str) -> Result<&str> {
        std::str::from_utf8(self.bytes(name)?).map_err(|_| {
            Error::Input(message!(BadArgument, "the argument `{name}` is not UTF-8", "Convert it"))
        })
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
    ///
    /// # Safety
    /// `text` outlives every use of what is returned.
    pub unsafe fn lent(text: &CStr) -> Self {
        Self(text.as_ptr())
    }
}

pub fn c_string(text: String) -> CString {
    CString::new(if text.contains('\0') { text.replace('\0', "\\0") } else { text }).unwrap_or_default()
}

/// Refuses a null argument.
pub fn given<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.ok_or_else(|| {
        Error::Input(message!(BadArgument, "the argument `{name}` is null", "Pass a valid pointer"))
    })
}
