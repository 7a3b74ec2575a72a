//! The host's state during one call of a plugin, and the guard around each service that the plugin calls.

use crate::call::{Call, lend, misuse};
use crate::estimator::Estimator;
use crate::options::{OptionValue, Secret};
use crate::problem::Solution;
use crate::request::{Answer, Request};
use crate::states::State;
use esikit_abi as abi;
use esikit_model::{Error, Job, Matrix, Result, catching, lock, message};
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

/// The estimator that is called, as its messages need it.
#[derive(Clone)]
pub(crate) struct Callee {
    name: String,
    plugin: String,
    secrets: Vec<String>,
    pub has_first_host: bool,
}

impl Callee {
    pub fn of(call: &Call) -> Self {
        let Estimator { name, plugin, has_first_host, .. } = call.estimator;
        let secrets = call.values.iter().filter(|value| matches!(value, OptionValue::Secret(_)));
        let secrets =
            secrets.filter_map(OptionValue::text).filter(|text| !text.is_empty()).map(String::from).collect();
        Self { name: name.clone(), plugin: plugin.to_string(), secrets, has_first_host: *has_first_host }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// A plugin may well quote a key that it refuses.
    pub fn masked(&self, text: String) -> String {
        self.secrets.iter().fold(text, |text, secret| text.replace(secret, Secret::MASK))
    }

    /// Names the estimator in an error, and its plugin too if that is at fault.
    pub fn blame(&self, error: Error) -> Error {
        match error {
            Error::Failed(_) => error.about(format_args!("{} of {}", self.name, self.plugin)),
            _ => error.about(&self.name),
        }
    }
}

/// What `esi_host.context` points to.
pub(crate) struct Session<'a> {
    pub job: &'a Job<'a>,
    pub callee: &'a Callee,
    /// None while an estimator is opened, or an applier is at work.
    call: Option<&'a Call<'a>>,
    /// What the estimator has open, which an applier keeps so.
    pub state: Option<Arc<State>>,
    pub solution: Mutex<Solution>,
    pub lent: Mutex<Lent>,
    /// The last cause of failure that the plugin or a service gave.
    failure: Mutex<Option<Error>>,
}

impl<'a> Session<'a> {
    pub fn new(job: &'a Job<'a>, callee: &'a Callee, call: Option<&'a Call<'a>>) -> Self {
        Self {
            job,
            callee,
            call,
            state: None,
            solution: Mutex::default(),
            lent: Mutex::default(),
            failure: Mutex::default(),
        }
    }

    pub fn call(&self) -> Result<&'a Call<'a>> {
        self.call.ok_or_else(|| misuse("outside its fit, it called a service that only a fit has"))
    }

    /// Lends `function` of the plugin these `services`, and makes an error of the status that it returns.
    pub fn run(&self, services: &abi::esi_host, function: impl FnOnce(&abi::esi_host) -> i32) -> Result<()> {
        let status = function(&abi::esi_host { context: std::ptr::from_ref(self).cast(), ..*services });
        let failure = lock(&self.failure).take();
        let message = || match &failure {
            Some(failure) => failure.message(),
            None => message!(Estimator, "it failed, and gave no reason", "Ask its vendor"),
        };
        match status {
            abi::ESI_FIT_OK => Ok(()),
            abi::ESI_FIT_BAD_INPUT => Err(Error::Input(message())),
            abi::ESI_FIT_CANCELLED => {
                self.job.progress(0.0)?;
                Err(Error::Failed(message!(
                    Estimator,
                    "it stopped as if cancelled, which nobody asked for",
                    "Ask its vendor"
                )))
            }
            // An output that was too large is the user's to mend, whatever status the plugin made of it.
            _ if matches!(failure, Some(Error::Input(_))) => Err(Error::Input(message())),
            _ => Err(Error::Failed(message())),
        }
    }

    /// Keeps `matrix` until the fit returns.
    pub fn hold(&self, matrix: Matrix) -> abi::esi_matrix {
        let lent = lend(&matrix);
        lock(&self.lent).matrices.push(matrix);
        lent
    }

    /// The answer to `request`, and its matrices as the plugin sees them.
    pub fn ask(&self, request: Request) -> Result<(Answer, Vec<abi::esi_matrix>)> {
        let mut answer = self.call()?.responder.answer(self.job, request)?;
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

/// # Safety
/// `host` is null or the table that the plugin was given, in a call that has not returned.
pub(crate) unsafe fn session_of<'a>(host: *const abi::esi_host) -> Option<&'a Session<'a>> {
    // SAFETY: by this function's contract.
    unsafe { host.as_ref()?.context.cast::<Session>().as_ref() }
}

/// Runs a service, and returns its status. The cause of a failure is kept in case the fit then fails.
///
/// # Safety
/// `host` is null or the table that the plugin was given.
pub(crate) unsafe fn serve(host: *const abi::esi_host, service: impl FnOnce(&Session) -> Result<()>) -> i32 {
    // SAFETY: by this function's contract.
    let Some(session) = (unsafe { session_of(host) }) else {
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
