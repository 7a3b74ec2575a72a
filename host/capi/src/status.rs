//! Statuses, messages, and the guard around every call.

use crate::text::{Text, c_string, given};
use esikit_model::settings::parse::choice;
use esikit_model::{Code, Error, Message, Result, Spelling, catching, record_places};
use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicUsize, Ordering};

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
    static CODE: Cell<Code> = const { Cell::new(Code::Note) };
    static OWNER: RefCell<Option<(CString, Message)>> = RefCell::default();
}

static SPELLING: AtomicUsize = AtomicUsize::new(0);

/// cbindgen:ignore
const SPELLINGS: [Spelling; 3] = [Spelling::C, Spelling::Python, Spelling::Matlab];

pub fn spelling() -> Spelling {
    SPELLINGS[SPELLING.load(Ordering::Relaxed)]
}

/// The message of this thread's last status other than ESI_OK; never null. Any thread. It lives until this
/// thread's next such status.
#[unsafe(no_mangle)]
pub extern "C" fn esi_last_error() -> *const c_char {
    MESSAGE.get()
}

/// The same message as data: {"code", "subjects", "cause", "remedy", "settings"}. The code, such as "bad-setting",
/// is stable, and "settings" lists those that the remedy names. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_last_error_describe(out: Option<&mut MaybeUninit<*mut c_char>>) -> esi_status {
    say(out, || {
        let message = OWNER.with_borrow(|owner| match owner {
            Some((text, message)) if text.as_ptr() == MESSAGE.get() => message.clone(),
            _ => {
                // SAFETY: a message that has no owner is static text.
                let text = unsafe { CStr::from_ptr(MESSAGE.get()) }.to_string_lossy();
                Message::new(CODE.get(), text, "")
            }
        });
        Ok(message.describe(spelling()))
    })
}

/// For bindings: from now on, this process's messages write settings as `language` does. It is "c" (the default),
/// "python" or "matlab". Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_set_language(language: Text) -> esi_status {
    guard(|| {
        SPELLING.store(
            choice(language.get("language")?, &[("c", 0), ("python", 1), ("matlab", 2)])?,
            Ordering::Relaxed,
        );
        Ok(())
    })
}

/// The library's version, such as "0.1.0". Any thread. It lives for good.
#[unsafe(no_mangle)]
pub extern "C" fn esi_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Sets a message without allocating.
pub fn tell(status: esi_status, code: Code, message: &'static CStr) -> esi_status {
    CODE.set(code);
    MESSAGE.set(message.as_ptr());
    status
}

/// Runs the body of a call. It allocates nothing of its own on success, once any call has been made.
pub fn guard(work: impl FnOnce() -> Result<()>) -> esi_status {
    static HOOK: std::sync::Once = std::sync::Once::new();
    HOOK.call_once(record_places);
    let Err(error) = catching(work) else { return ESI_OK };
    MESSAGE.set(c"the call failed while its thread was ending".as_ptr());
    let _ = OWNER.try_with(|owner| {
        let text = c_string(error.spelled(spelling()));
        MESSAGE.set(text.as_ptr());
        owner.replace(Some((text, error.message())));
    });
    match error {
        Error::Input(_) => ESI_BAD_INPUT,
        Error::Failed(_) => ESI_FAILED,
        Error::Cancelled => ESI_CANCELLED,
    }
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

/// A call that hands text to the caller.
pub fn say<T: ToString>(
    out: Option<&mut MaybeUninit<*mut c_char>>,
    work: impl FnOnce() -> Result<T>,
) -> esi_status {
    answer(out, || Ok(c_string(work()?.to_string()).into_raw()))
}

/// Frees text that came from this library through a `char **`. Exclusive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_text_free(text: *mut c_char) {
    // SAFETY: by the comment above it came from `say`.
    drop((!text.is_null()).then(|| unsafe { CString::from_raw(text) }));
}
