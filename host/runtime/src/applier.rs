//! An applier that a plugin handed over, in this process.

use crate::call::{lend, misuse};
use crate::library::text;
use crate::outputs::{UNWRITTEN, check_reals};
use crate::problem::Handed;
use crate::session::{Callee, Session};
use crate::states::State;
use esikit_abi as abi;
use esikit_model::{Applier, Job, Matrix, Result, lock};
use std::sync::Arc;

const MOST_MARGIN: i64 = 1 << 16;

struct PluginApplier {
    table: abi::esi_applier,
    services: abi::esi_host,
    unit: String,
    callee: Callee,
    /// It stays open until after the applier is released.
    _state: Option<Arc<State>>,
}

// SAFETY: the ABI lets an applier be called on several threads at once, and be released on any.
unsafe impl Send for PluginApplier {}
// SAFETY: as above.
unsafe impl Sync for PluginApplier {}

/// Makes `table` the applier of the session's solution. It will be lent these `services`.
///
/// # Safety
/// `table` is null or starts with its size.
pub(crate) unsafe fn accept(
    session: &Session,
    services: &abi::esi_host,
    table: *const abi::esi_applier,
) -> Result<()> {
    // SAFETY: by this function's contract; the whole is read only once its size is right.
    let (table, unit) = unsafe {
        if table.is_null() || table.cast::<u32>().read() as usize != size_of::<abi::esi_applier>() {
            return Err(misuse("its esi_applier is null, or its size is not its sizeof"));
        }
        (table.read(), text((*table).unit).unwrap_or_default())
    };
    let applier = PluginApplier {
        table,
        services: abi::esi_host { ..*services },
        unit,
        callee: session.callee.clone(),
        _state: session.state.clone(),
    };
    session.call()?;
    let has_margins = [table.before, table.after].iter().all(|margin| (0..=MOST_MARGIN).contains(margin));
    if !matches!(table.components, 1 | 3) || !has_margins || table.apply.is_none() {
        return Err(misuse(format_args!(
            "its applier needs 1 or 3 components, margins from 0 to {MOST_MARGIN}, and a function"
        )));
    }
    let handed = Handed { applier: Arc::new(applier), components: table.components as usize };
    match lock(&session.solution).applier.replace(handed) {
        Some(_) => Err(misuse("it handed over two appliers")),
        None => Ok(()),
    }
}

impl Applier for PluginApplier {
    fn unit(&self) -> &str {
        &self.unit
    }

    fn margins(&self) -> [usize; 2] {
        [self.table.before as usize, self.table.after as usize]
    }

    fn apply(&self, job: &Job, block: Matrix, out: &mut [f64]) -> Result<()> {
        let apply = self.table.apply.expect("checked when it was handed over");
        out.fill(UNWRITTEN);
        Session::new(job, &self.callee, None)
            // SAFETY: the block and `out` have the sizes that the ABI states, and outlive the call.
            .run(&self.services, |host| unsafe {
                apply(self.table.state, host, &lend(&block), out.as_mut_ptr(), out.len() as i64)
            })
            .and_then(|()| check_reals("a block of time courses", out))
            .map_err(|error| self.callee.blame(error))
    }
}

impl Drop for PluginApplier {
    fn drop(&mut self) {
        if let Some(release) = self.table.release {
            // SAFETY: the plugin's own state, which nothing uses any more.
            unsafe { release(self.table.state) }
        }
    }
}
