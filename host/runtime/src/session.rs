//! The host's state during one fit, and the guard around each service that the plugin calls.

use crate::call::{Call, lend};
use crate::problem::Solution;
use crate::request::{Answer, Request};
use esikit_abi as abi;
use esikit_model::{Error, Job, Matrix, Result, catching, lock};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

/// What a plugin holds pointers into until its fit returns.
#[derive(Default)]
pub(crate) struct Lent {
    matrices: Vec<Matrix>,
    pub kept: BTreeMap<String, Vec<f64>>,
}

/// Set by every call of a service. A worker clears it, to tell a plugin that works from one that hangs.
pub(crate) static SERVED: AtomicBool = AtomicBool::new(false);

/// What `esi_host.context` points to during one fit.
pub(crate) struct Session<'a> {
    pub job: &'a Job<'a>,
    pub call: &'a Call<'a>,
    pub solution: Mutex<Solution>,
    pub lent: Mutex<Lent>,
    /// The last cause of failure that the plugin or a service gave.
    pub failure: Mutex<Option<Error>>,
}

impl<'a> Session<'a> {
    pub fn new(job: &'a Job<'a>, call: &'a Call<'a>) -> Self {
        Self { job, call, solution: Mutex::default(), lent: Mutex::default(), failure: Mutex::default() }
    }

    /// Keeps `matrix` until the fit returns.
    pub fn hold(&self, matrix: Matrix) -> abi::esi_matrix {
        let lent = lend(&matrix);
        lock(&self.lent).matrices.push(matrix);
        lent
    }

    /// The answer to `request`, and its matrices as the plugin sees them.
    pub fn ask(&self, request: Request) -> Result<(Answer, Vec<abi::esi_matrix>)> {
        let mut answer = self.call.responder.answer(self.job, request)?;
        if !answer.band_covariances.is_empty() {
            lock(&self.solution).band_covariances = std::mem::take(&mut answer.band_covariances);
        }
        let matrices = answer.matrices.drain(..).map(|matrix| self.hold(matrix)).collect();
        Ok((answer, matrices))
    }

    pub fn into_solution(self) -> Solution {
        let kept = std::mem::take(&mut lock(&self.lent).kept)
            .into_iter()
            .map(|(name, values)| (name, Arc::new(values)))
            .collect();
        Solution { kept, ..self.solution.into_inner().unwrap_or_else(PoisonError::into_inner) }
    }
}

/// Runs a service, and returns its status. The cause of a failure is kept in case the fit then fails.
///
/// # Safety
/// `host` is null or the table that the fit was given.
pub(crate) unsafe fn serve(host: *const abi::esi_host, service: impl FnOnce(&Session) -> Result<()>) -> i32 {
    // SAFETY: by this function's contract; the session outlives the fit.
    let Some(session) = (unsafe { host.as_ref().and_then(|host| host.context.cast::<Session>().as_ref()) })
    else {
        return abi::ESI_FIT_FAILED;
    };
    SERVED.store(true, Ordering::Relaxed);
    let Err(error) = catching(|| service(session)) else { return abi::ESI_FIT_OK };
    let status = match error {
        Error::Cancelled => return abi::ESI_FIT_CANCELLED,
        Error::Input(_) => abi::ESI_FIT_BAD_INPUT,
        Error::Failed(_) => abi::ESI_FIT_FAILED,
    };
    *lock(&session.failure) = Some(error);
    status
}
