//! Statuses, messages, and the guard around every call.

use esikit_core::{Error, Result};
use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;

/// One of those below. A function that is added later may have more, but no function here ever will.
pub type esi_status = i32;

pub const ESI_OK: esi_status = 0;
/// The caller or the user can mend it, by other arguments or other input.
pub const ESI_BAD_INPUT: esi_status = 1;
/// Any other failure.
pub const ESI_FAILED: esi_status = 2;
/// The progress callback asked to stop.
pub const ESI_CANCELLED: esi_status = 3;
/// From a push, which did write its output: samples that held NaN or infinity were skipped.
pub const ESI_NOT_FINITE: esi_status = 4;
/// From a push, which did write its output: a refit in the background failed, and the last kernel stays.
/// If the push skipped samples too, a later one says this.
pub const ESI_REFIT_FAILED: esi_status = 5;

thread_local! {
    /// Apart from its owner, whose first use allocates, so that a push can set it without.
    static MESSAGE: Cell<*const c_char> = const { Cell::new(c"".as_ptr()) };
    static OWNER: RefCell<CString> = RefCell::default();
}

/// The message of this thread's last status other than ESI_OK; never null. Any thread. It lives until this
/// thread's next such status.
#[unsafe(no_mangle)]
pub extern "C" fn esi_last_error() -> *const c_char {
    MESSAGE.get()
}

/// The library's version, such as "0.1.0". Any thread. It lives for good.
#[unsafe(no_mangle)]
pub extern "C" fn esi_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

pub fn tell(status: esi_status, message: &'static CStr) -> esi_status {
    MESSAGE.set(message.as_ptr());
    status
}

/// Runs the body of a call. It allocates nothing of its own on success, once any call has been made.
pub fn guard(work: impl FnOnce() -> Result<()>) -> esi_status {
    // A panic becomes a message. The hook is that of this library's own copy of Rust's runtime.
    static SILENCE: std::sync::Once = std::sync::Once::new();
    SILENCE.call_once(|| std::panic::set_hook(Box::new(|_| {})));
    let Err(error) = Error::catching(work) else { return ESI_OK };
    MESSAGE.set(c"the call failed while its thread was ending".as_ptr());
    let _ = OWNER.try_with(|owner| {
        owner.replace(crate::text::c_string(error.to_string()));
        MESSAGE.set(owner.borrow().as_ptr());
    });
    match error {
        Error::Input(_) => ESI_BAD_INPUT,
        Error::Failed(_) => ESI_FAILED,
        Error::Cancelled => ESI_CANCELLED,
    }
}

/// Refuses a null argument.
pub fn given<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.ok_or_else(|| Error::Input(format!("the argument `{name}` is null. Pass a valid pointer")))
}

/// A call that writes one output.
pub fn answer<T>(out: Option<&mut MaybeUninit<T>>, work: impl FnOnce() -> Result<T>) -> esi_status {
    guard(|| {
        given(out, "out")?.write(work()?);
        Ok(())
    })
}

/// A call that makes a handle.
pub fn create<T>(out: Option<&mut MaybeUninit<*mut T>>, work: impl FnOnce() -> Result<T>) -> esi_status {
    answer(out, || Ok(Box::into_raw(Box::new(work()?))))
}

pub fn free<T>(handle: Option<Box<T>>) {
    guard(|| {
        drop(handle);
        Ok(())
    });
}
