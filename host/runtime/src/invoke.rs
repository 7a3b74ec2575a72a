//! One fit in this process, with the estimator opened first if it needs that.

use crate::call::{Call, lend};
use crate::options::OptionValue;
use crate::problem::{Solution, SourceSpace};
use crate::services::HOST;
use crate::session::{Callee, Session};
use crate::states::State;
use esikit_abi as abi;
use esikit_model::{Job, Result};
use std::ffi::CString;
use std::ptr::{null, null_mut, with_exposed_provenance_mut};

fn lend_head(head: &SourceSpace) -> abi::esi_source_space {
    let geometry = &head.geometry;
    abi::esi_source_space {
        leadfield: abi::esi_matrix {
            data: if head.is_whole() { head.leadfield.as_ptr() } else { null() },
            columns: (geometry.source_count() * head.components) as i64,
            ..lend(&head.leadfield)
        },
        source_count: geometry.source_count() as i64,
        components: head.components as i64,
        positions: geometry.positions.as_ptr().cast(),
        normals: head.normals.as_ref().map_or(null(), |normals| normals.as_ptr().cast()),
        triangles: if geometry.triangles.is_empty() { null() } else { geometry.triangles.as_ptr().cast() },
        triangle_count: geometry.triangles.len() as i64,
    }
}

const NO_VALUE: abi::esi_value =
    abi::esi_value { text: null(), number: 0.0, integer: 0, sources: null(), source_count: 0 };

/// `text` is the value's own, if it has any.
fn lend_value(value: &OptionValue, text: &CString) -> abi::esi_value {
    match value {
        OptionValue::Number(number) => abi::esi_value { number: *number, ..NO_VALUE },
        OptionValue::Integer(integer) => {
            abi::esi_value { integer: *integer, number: *integer as f64, ..NO_VALUE }
        }
        OptionValue::Text(_) | OptionValue::File(_) | OptionValue::Secret(_) => {
            abi::esi_value { text: text.as_ptr(), ..NO_VALUE }
        }
        OptionValue::Sources(sources) => {
            abi::esi_value { sources: sources.as_ptr(), source_count: sources.len() as i64, ..NO_VALUE }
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
        let texts: Vec<_> =
            self.values.iter().map(|value| c_text(value.text().unwrap_or_default())).collect();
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
        let callee = Callee::of(self);
        let table = self.estimator.table;
        let mut session = Session::new(job, &callee, Some(self));
        if table.lifecycle.is_some() {
            session.state =
                Some(self.estimator.states.get(self.state_key(), || self.open(job, &callee, &values))?);
        }
        // SAFETY: all that the tables point to lives until the end of this function, and the state is the estimator's own.
        session.run(&HOST, |host| unsafe {
            match table.lifecycle.and_then(|lifecycle| lifecycle.fit).zip(session.state.as_ref()) {
                Some((fit, state)) => {
                    fit(table.estimator, host, &raw, with_exposed_provenance_mut(state.address))
                }
                None => table.estimator.fit.expect("checked on loading")(table.estimator, host, &raw),
            }
        })?;
        Ok(session.into_solution())
    }

    fn open(&self, job: &Job, callee: &Callee, values: &[abi::esi_value]) -> Result<State> {
        let table = self.estimator.table;
        let open = table.lifecycle.and_then(|lifecycle| lifecycle.open).expect("checked on loading");
        let options = self.estimator.options.iter().zip(values);
        let values =
            Vec::from_iter(options.map(|(option, value)| if option.opens() { *value } else { NO_VALUE }));
        let mut state = null_mut();
        // SAFETY: there is a value for each option, and room for the state.
        let call = |host: &abi::esi_host| unsafe { open(table.estimator, host, values.as_ptr(), &mut state) };
        Session::new(job, callee, None).run(&HOST, call)?;
        let state = State { table, address: state.expose_provenance() };
        // It would otherwise be kept as that of a file which it was not opened from.
        self.estimator.check_files_unchanged(job, self.values, self.files)?;
        Ok(state)
    }
}
