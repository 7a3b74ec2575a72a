//! Where the host enters a plugin. No panic may leave it.

use crate::host::log;
use crate::{Error, Host, Result, abi};
use std::ffi::c_void;

/// Runs `work`, and returns its status. The cause of a failure is logged.
pub(crate) fn guarded(raw: &abi::esi_host, work: impl FnOnce(Host) -> Result<()>) -> i32 {
    let (status, message) = match Error::catching(|| work(Host::outside_a_fit(raw)?)) {
        Ok(()) => return abi::ESI_FIT_OK,
        Err(Error::Cancelled) => return abi::ESI_FIT_CANCELLED,
        Err(Error::Input(message)) => (abi::ESI_FIT_BAD_INPUT, message),
        Err(Error::Failed(message)) => (abi::ESI_FIT_FAILED, message),
    };
    if !message.is_empty() {
        log(raw, abi::ESI_LOG_ERROR, &message);
    }
    status
}

/// # Safety
/// `boxed` came from a `Box<T>`, and is not used again.
pub(crate) unsafe extern "C" fn free<T>(boxed: *mut c_void) {
    // SAFETY: by this function's contract.
    let boxed = unsafe { Box::from_raw(boxed.cast::<T>()) };
    // There is nobody to tell of a panic here.
    let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(boxed)));
}
