//! The host's services: messages, inputs on request, and the memo. Outputs are in `solution`.

use crate::problem::{leadfield, matrix, slice};
use crate::{Compute, Error, Result, View, abi, blocks::Leadfield};
use std::any::Any;
use std::ffi::{CStr, CString};
use std::mem::MaybeUninit;
use std::sync::Arc;

/// What an estimator has opened.
pub type State = Arc<dyn Any + Send + Sync>;

/// The host, for the length of one call. Every method may be called from parallel tasks. Outside a fit, only messages and
/// [`compute`](Self::compute) serve.
pub struct Host<'a> {
    pub(crate) raw: &'a abi::esi_host,
    pub(crate) linalg: &'a abi::esi_linalg,
    pub(crate) channel_count: usize,
    pub(crate) source_count: usize,
    pub(crate) components: usize,
    pub(crate) state: Option<&'a State>,
}

// SAFETY: the ABI lets each service be called from the tasks of `parallel_for`, at once.
unsafe impl Sync for Host<'_> {}

/// Which samples to ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    Window,
    All,
}

/// Samples of one or more epochs.
pub struct Samples<'a> {
    /// W times the data, one epoch after another. The baseline is subtracted; the mean is not.
    pub data: View<'a>,
    pub epoch_count: usize,
    /// The time of each epoch's first sample, in seconds.
    pub start_time: f64,
}

/// The cross-spectrum of W times the window's data. Its trace is the power in the band.
pub struct CrossSpectrum<'a> {
    pub real: View<'a>,
    pub imaginary: View<'a>,
    /// How many independent Fourier coefficients it is worth.
    pub sample_count: usize,
}

/// A function of a table. A host fills in every function of the tables that it offers.
pub(crate) fn service<F>(function: Option<F>) -> F {
    function.expect("the host left a service out of its table")
}

pub(crate) fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// The error for a status. Its message is empty, since the host has logged the cause.
pub(crate) fn checked(status: i32) -> Result<()> {
    match status {
        abi::ESI_FIT_OK => Ok(()),
        abi::ESI_FIT_BAD_INPUT => Err(Error::Input(String::new())),
        abi::ESI_FIT_CANCELLED => Err(Error::Cancelled),
        _ => Err(Error::Failed(String::new())),
    }
}

pub(crate) fn log(host: &abi::esi_host, level: u32, message: &str) {
    // SAFETY: the host's own table, and text that outlives the call.
    unsafe { service(host.log)(host, level, c_text(message).as_ptr()) }
}

/// # Safety
/// `T` is the table that `name` stands for.
pub(crate) unsafe fn table<'a, T>(host: &'a abi::esi_host, name: &CStr) -> Result<&'a T> {
    // SAFETY: the host returns null, or that table, which lives as long as `host`.
    unsafe { service(host.extension)(host, name.as_ptr()).cast::<T>().as_ref() }
        .ok_or_else(|| Error::Failed(format!("this host lacks {}. Upgrade esikit", name.to_string_lossy())))
}

impl<'a> Host<'a> {
    pub(crate) fn outside_a_fit(raw: &'a abi::esi_host) -> Result<Self> {
        // SAFETY: the name and the type belong together.
        let linalg = unsafe { table(raw, abi::LINALG) }?;
        Ok(Self { raw, linalg, channel_count: 0, source_count: 0, components: 0, state: None })
    }

    /// What [`Estimator::open`](crate::Estimator::open) returned. Panics if that was no `T`.
    pub fn state<T: Any + Send + Sync>(&self) -> Arc<T> {
        self.state
            .and_then(|state| state.clone().downcast().ok())
            .expect("the estimator opened no state of this type")
    }

    /// Threads, products, decompositions and progress.
    pub fn compute(&self) -> Compute<'_> {
        Compute(self)
    }

    /// Shown to the user, and kept in the result.
    pub fn warn(&self, message: &str) {
        log(self.raw, abi::ESI_LOG_WARNING, message);
    }

    /// Something that was assumed or chosen. Shown to the user, and kept in the result.
    pub fn note(&self, message: &str) {
        log(self.raw, abi::ESI_LOG_INFO, message);
    }

    /// Shown only on request.
    pub fn debug(&self, message: &str) {
        log(self.raw, abi::ESI_LOG_DEBUG, message);
    }

    fn input<T>(&self, call: impl FnOnce(&abi::esi_inputs, *mut T) -> i32) -> Result<T> {
        let mut out = MaybeUninit::uninit();
        // SAFETY: the name and the type belong together.
        checked(call(unsafe { table(self.raw, abi::INPUTS) }?, out.as_mut_ptr()))?;
        // SAFETY: on success the host has written it.
        Ok(unsafe { out.assume_init() })
    }

    /// W times the main head's lead field. A fast estimator folds W into a factor of its own instead.
    pub fn whitened_leadfield(&self) -> Result<Leadfield<'a>> {
        // SAFETY: the host's own table; what it lends is contiguous and lives until the fit returns.
        unsafe {
            Ok(leadfield(
                &self.input(|t, out| service(t.whitened_leadfield)(self.raw, out))?,
                self.source_count,
            ))
        }
    }

    /// The main head's lead field with all the components that the head has, even if the problem is fixed.
    pub fn full_leadfield(&self) -> Result<Leadfield<'a>> {
        // SAFETY: as above.
        unsafe {
            Ok(leadfield(&self.input(|t, out| service(t.full_leadfield)(self.raw, out))?, self.source_count))
        }
    }

    /// Fails where there is only a covariance, as in a stream.
    pub fn samples(&self, span: Span) -> Result<Samples<'a>> {
        self.samples_of(if span == Span::Window { abi::ESI_SAMPLES_WINDOW } else { abi::ESI_SAMPLES_ALL })
    }

    /// The window of the average, if the problem is of its [`single_trials`](crate::Description::single_trials).
    pub fn average(&self) -> Result<Option<Samples<'a>>> {
        match self.samples_of(abi::ESI_SAMPLES_AVERAGE) {
            Err(Error::Cancelled) => Err(Error::Cancelled),
            samples => Ok(samples.ok()),
        }
    }

    fn samples_of(&self, span: u32) -> Result<Samples<'a>> {
        // SAFETY: as above.
        unsafe {
            let raw = self.input(|t, out| service(t.samples)(self.raw, span, out))?;
            Ok(Samples {
                data: matrix(&raw.data),
                epoch_count: raw.epoch_count as usize,
                start_time: raw.start_time,
            })
        }
    }

    /// From `low` to `high` Hz, ends included.
    pub fn cross_spectrum(&self, low: f64, high: f64) -> Result<CrossSpectrum<'a>> {
        // SAFETY: as above.
        unsafe {
            let raw = self.input(|t, out| service(t.cross_spectrum)(self.raw, low, high, out))?;
            let sample_count = raw.sample_count as usize;
            Ok(CrossSpectrum { real: matrix(&raw.real), imaginary: matrix(&raw.imaginary), sample_count })
        }
    }

    /// The numbers that an earlier fit with the same heads and options kept under `name`; else `count` new
    /// ones, written by `fill` and kept for later fits. They must not depend on the whitener, data or seed.
    pub fn remembered(
        &self,
        name: &str,
        count: usize,
        fill: impl FnOnce(&mut [f64]) -> Result<()>,
    ) -> Result<&'a [f64]> {
        let (name, mut kept_count) = (c_text(name), 0);
        // SAFETY: the host's own table. It lends initialised memory until the fit returns, and gives the
        // room for one name only once, so nothing else refers to it.
        unsafe {
            let memo: &abi::esi_memo = table(self.raw, abi::MEMO)?;
            let kept = service(memo.recall)(self.raw, name.as_ptr(), &mut kept_count);
            if !kept.is_null() && kept_count == count as i64 {
                return Ok(slice(kept, kept_count));
            }
            let room = service(memo.keep)(self.raw, name.as_ptr(), count as i64);
            if room.is_null() {
                return Err(Error::Input(String::new()));
            }
            fill(std::slice::from_raw_parts_mut(room, count))?;
            Ok(slice(room, count as i64))
        }
    }
}
