//! Time courses block by block, for an estimator that has no kernel.

use crate::guard::{free, guarded};
use crate::host::{c_text, checked, service, table};
use crate::problem::matrix;
use crate::{Host, Result, View, abi};
use std::ffi::c_void;

/// Turns any block of samples into time courses, after its fit has returned: for a map, a file, another recording or a
/// stream. Blocks come in any order, and on several threads at once.
pub trait Applier: Send + Sync + 'static {
    /// The output at a sample may depend on this many samples before and after it, and on no others.
    fn margins(&self) -> [usize; 2] {
        [0, 0]
    }

    /// `block` is channels x samples, in volts and the average reference, with the margins at its ends. Write all of
    /// `out`: a row of the samples between them for each component of each kept source.
    fn apply(&self, block: View, out: &mut [f64], host: &Host) -> Result<()>;
}

unsafe extern "C" fn apply<A: Applier>(
    state: *mut c_void,
    host: *const abi::esi_host,
    block: *const abi::esi_matrix,
    out: *mut f64,
    out_count: i64,
) -> i32 {
    // SAFETY: the host passes the box that it was handed, its table, a contiguous block, and this much room.
    let (applier, host, block, out) = unsafe {
        (
            &*state.cast::<A>(),
            &*host,
            matrix(&*block),
            std::slice::from_raw_parts_mut(out, out_count as usize),
        )
    };
    guarded(host, |host| applier.apply(block, out, &host))
}

impl Host<'_> {
    /// Answers with `applier`, whose output has 1 or 3 `components` for each source, in `unit`.
    pub fn applier<A: Applier>(&self, applier: A, components: usize, unit: &str) -> Result<()> {
        // SAFETY: the name and the type belong together.
        let solution: &abi::esi_solution = unsafe { table(self.raw, abi::SOLUTION) }?;
        let [before, after] = applier.margins().map(|margin| margin as i64);
        let unit = c_text(unit);
        let raw = abi::esi_applier {
            size: size_of::<abi::esi_applier>() as u32,
            components: components as u32,
            before,
            after,
            unit: unit.as_ptr(),
            state: Box::into_raw(Box::new(applier)).cast(),
            apply: Some(apply::<A>),
            release: Some(free::<A>),
        };
        // SAFETY: the host's own table. It copies `raw`, and releases its state whatever it returns.
        checked(unsafe { service(solution.applier)(self.raw, &raw) })
    }
}
