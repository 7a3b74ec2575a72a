//! One call of an estimator's `fit`, in this process.

use crate::call::{Call, lend};
use crate::options::OptionValue;
use crate::problem::{Solution, SourceSpace};
use crate::services::HOST;
use crate::session::Session;
use esikit_abi as abi;
use esikit_model::{Error, Job, Result, lock, message};
use std::ffi::CString;
use std::ptr::null;

fn lend_head(head: &SourceSpace) -> abi::esi_source_space {
    let geometry = &head.geometry;
    abi::esi_source_space {
        leadfield: lend(&head.leadfield),
        source_count: geometry.source_count() as i64,
        components: head.components as i64,
        positions: geometry.positions.as_ptr().cast(),
        normals: head.normals.as_ref().map_or(null(), |normals| normals.as_ptr().cast()),
        triangles: if geometry.triangles.is_empty() { null() } else { geometry.triangles.as_ptr().cast() },
        triangle_count: geometry.triangles.len() as i64,
    }
}

/// `text` is the value's own, if it has any.
fn lend_value(value: &OptionValue, text: &CString) -> abi::esi_value {
    let empty = abi::esi_value { text: null(), number: 0.0, integer: 0, sources: null(), source_count: 0 };
    match value {
        OptionValue::Number(number) => abi::esi_value { number: *number, ..empty },
        OptionValue::Integer(integer) => {
            abi::esi_value { integer: *integer, number: *integer as f64, ..empty }
        }
        OptionValue::Text(_) => abi::esi_value { text: text.as_ptr(), ..empty },
        OptionValue::Sources(sources) => {
            abi::esi_value { sources: sources.as_ptr(), source_count: sources.len() as i64, ..empty }
        }
    }
}

fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}

impl Call<'_> {
    /// The solution as the plugin left it: see `Solution::check`.
    pub fn run(&self, job: &Job) -> Result<Solution> {
        let problem = self.problem;
        let heads: Vec<_> = problem.heads.iter().map(lend_head).collect();
        let names: Vec<_> = problem.channels.iter().map(|name| c_text(name)).collect();
        let channels: Vec<_> = names.iter().map(|name| name.as_ptr()).collect();
        let texts: Vec<_> = self
            .values
            .iter()
            .map(|value| if let OptionValue::Text(text) = value { c_text(text) } else { CString::default() })
            .collect();
        let values: Vec<_> =
            self.values.iter().zip(&texts).map(|(value, text)| lend_value(value, text)).collect();
        let raw = abi::esi_problem {
            size: size_of::<abi::esi_problem>() as u32,
            noise_known: problem.noise_known.into(),
            heads: heads.as_ptr(),
            head_count: heads.len() as i64,
            channels: channels.as_ptr(),
            whitener: lend(&problem.whitener),
            noise_covariance: lend(&problem.noise_covariance),
            covariance: lend(&problem.covariance),
            mean: problem.mean.as_ptr(),
            sample_count: problem.sample_count.unwrap_or(0) as i64,
            sampling_rate: problem.sampling_rate.unwrap_or(0.0),
            seed: problem.seed,
            values: values.as_ptr(),
        };
        let session = Session::new(job, self);
        let host = abi::esi_host { context: std::ptr::from_ref(&session).cast(), ..HOST };
        let table = self.estimator.table.0;
        // SAFETY: all that the tables point to lives until the end of this function.
        let status = unsafe { table.fit.expect("checked on loading")(table, &host, &raw) };
        let failure = lock(&session.failure).take();
        let message = || match &failure {
            Some(failure) => failure.message(),
            None => message!(Estimator, "it failed, and gave no reason", "Ask its vendor"),
        };
        match status {
            abi::ESI_FIT_OK => Ok(session.into_solution()),
            abi::ESI_FIT_BAD_INPUT => Err(Error::Input(message())),
            // An output that was too large is the user's to mend, whatever status the plugin made of it.
            _ if matches!(failure, Some(Error::Input(_))) => Err(Error::Input(message())),
            abi::ESI_FIT_CANCELLED => {
                job.progress(0.0)?;
                Err(Error::Failed(message!(
                    Estimator,
                    "it stopped as if cancelled, which nobody asked for",
                    "Ask its vendor"
                )))
            }
            _ => Err(Error::Failed(message())),
        }
    }
}
