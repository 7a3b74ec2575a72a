//! An estimator's functions, as its plugin declared them.

use esikit_abi as abi;

/// Its functions are all there: that is checked on loading.
#[derive(Clone, Copy)]
pub(crate) struct Table {
    pub estimator: &'static abi::esi_estimator,
    pub lifecycle: Option<&'static abi::esi_lifecycle>,
}

// SAFETY: the ABI says that a table never changes, and that its functions may be called on any threads.
unsafe impl Send for Table {}
// SAFETY: as above.
unsafe impl Sync for Table {}
