//! The host's table. Each function checks its arguments, and lets no panic into the plugin.

use super::inputs::{INPUTS, MEMO};
use super::library::text;
use super::linalg::LINALG;
use super::outputs::allocate;
use super::{OptionKind, OptionValue};
use crate::call::misuse;
use crate::leadfield::LEADFIELD;
use crate::session::{serve, session_of};
use esikit_abi as abi;
use esikit_model::numerics::Backend;
use esikit_model::{Code, Error, Level, Message, Values, lock, message};
use std::ffi::{CStr, c_char, c_void};
use std::ptr::{from_ref, null, null_mut};

const MOST_AXES: i64 = 8;

pub(crate) const HOST: abi::esi_host = abi::esi_host {
    size: size_of::<abi::esi_host>() as u32,
    context: null(),
    extension: Some(extension),
    log: Some(log),
    progress: Some(progress),
    parallel_for: Some(parallel_for),
    output: Some(output),
    diagnostic: Some(diagnostic),
    chose: Some(chose),
};

unsafe extern "C" fn extension(host: *const abi::esi_host, name: *const c_char) -> *const c_void {
    // SAFETY: the plugin passes its host, and text that ends with a NUL.
    let (session, name) = unsafe { (session_of(host), (!name.is_null()).then(|| CStr::from_ptr(name))) };
    match name {
        Some(name) if name == abi::LINALG => from_ref(&LINALG).cast(),
        Some(name) if name == abi::INPUTS => from_ref(&INPUTS).cast(),
        Some(name) if name == abi::MEMO => from_ref(&MEMO).cast(),
        _ if session.is_some_and(|session| session.callee.has_first_host) => null(),
        Some(name) if name == abi::LEADFIELD => from_ref(&LEADFIELD).cast(),
        Some(name) if name == abi::SOLUTION => from_ref(&SOLUTION).cast(),
        _ => null(),
    }
}

static SOLUTION: abi::esi_solution =
    abi::esi_solution { size: size_of::<abi::esi_solution>() as u32, applier: Some(applier) };

unsafe extern "C" fn applier(host: *const abi::esi_host, applier: *const abi::esi_applier) -> i32 {
    // SAFETY: the plugin passes its host, and null or a table that starts with its size.
    unsafe { serve(host, |session| crate::applier::accept(session, &HOST, applier)) }
}

unsafe extern "C" fn log(host: *const abi::esi_host, level: u32, message: *const c_char) {
    // SAFETY: the plugin passes its host, and text that ends with a NUL.
    unsafe {
        serve(host, |session| {
            let message = session.callee.masked(text(message).unwrap_or_default());
            let level = match level {
                // The ABI has no status for a panic, and the Rust SDK reports one in these words.
                abi::ESI_LOG_ERROR if message.starts_with("internal error") => {
                    return Err(Error::Failed(message!(Internal, "{message}")));
                }
                abi::ESI_LOG_ERROR => return Err(Error::Failed(message!(Estimator, "{message}"))),
                abi::ESI_LOG_WARNING => Level::Warning,
                abi::ESI_LOG_INFO => Level::Note,
                _ => Level::Debug,
            };
            let code = if level == Level::Warning { Code::Estimator } else { Code::Note };
            session.job.log(level, Message::new(code, message, "").about(session.callee.name()));
            Ok(())
        });
    }
}

unsafe extern "C" fn progress(host: *const abi::esi_host, done: f64) -> i32 {
    // SAFETY: the plugin passes its host.
    unsafe { serve(host, |session| session.job.progress(if done.is_nan() { 0.0 } else { done })) }
}

unsafe extern "C" fn parallel_for(
    host: *const abi::esi_host,
    count: i64,
    task: abi::esi_task,
    state: *mut c_void,
) {
    let (Some(task), state) = (task, state.expose_provenance()) else { return };
    // SAFETY: the plugin passes its host, and a task that may run on any thread with `state`.
    unsafe {
        serve(host, |session| {
            session.job.parallel_for(count.max(0) as usize, &|index| {
                task(std::ptr::with_exposed_provenance_mut(state), index as i64)
            });
            Ok(())
        });
    }
}

unsafe extern "C" fn output(
    host: *const abi::esi_host,
    name: *const c_char,
    kind: u32,
    shape: *const i64,
    axis_count: i64,
    unit: *const c_char,
) -> *mut c_void {
    let mut data = null_mut();
    // SAFETY: the plugin passes its host, text that ends with a NUL, and `axis_count` lengths.
    unsafe {
        serve(host, |session| {
            session.call()?;
            let name = text(name).unwrap_or_default();
            if !(0..=MOST_AXES).contains(&axis_count) || (axis_count > 0 && shape.is_null()) {
                return Err(misuse(format_args!("its output {name:?} has {axis_count} axes")));
            }
            let lengths = (0..axis_count as usize).map(|axis| usize::try_from(*shape.add(axis)));
            let shape = lengths
                .collect::<std::result::Result<_, _>>()
                .map_err(|_| misuse(format_args!("its output {name:?} has a negative length")))?;
            let array = allocate(session.job, &name, kind, shape, text(unit).unwrap_or_default())?;
            let mut solution = lock(&session.solution);
            if solution.arrays.contains_key(&name) {
                return Err(misuse(format_args!("it asked for its output {name:?} twice")));
            }
            data = match &mut solution.arrays.entry(name).or_insert(array).values {
                Values::Real(values) => values.as_mut_ptr().cast(),
                Values::Complex(values) => values.as_mut_ptr().cast(),
                Values::Integer(values) | Values::Sources(values) => values.as_mut_ptr().cast(),
            };
            Ok(())
        });
    }
    data
}

unsafe extern "C" fn diagnostic(host: *const abi::esi_host, name: *const c_char, value: f64) {
    // SAFETY: the plugin passes its host, and text that ends with a NUL.
    unsafe {
        serve(host, |session| {
            lock(&session.solution).diagnostics.extend(
                text(name).filter(|_| value.is_finite()).map(|name| (session.callee.masked(name), value)),
            );
            Ok(())
        });
    }
}

unsafe extern "C" fn chose(host: *const abi::esi_host, key: *const c_char, value: *const abi::esi_value) {
    // SAFETY: the plugin passes its host, text that ends with a NUL, and a value of the option's kind.
    unsafe {
        serve(host, |session| {
            let key = text(key).unwrap_or_default();
            let (Some(option), Some(value)) =
                (session.call()?.estimator.option(&key).filter(|option| !option.opens()), value.as_ref())
            else {
                return Ok(());
            };
            let value = match (text(value.text), option.kind) {
                (Some(word), _) => OptionValue::Text(session.callee.masked(word)),
                (None, OptionKind::Integer) => OptionValue::Integer(value.integer),
                (None, OptionKind::Sources) if value.sources.is_null() => OptionValue::Sources(Vec::new()),
                (None, OptionKind::Sources) => OptionValue::Sources(
                    std::slice::from_raw_parts(value.sources, value.source_count.max(0) as usize).to_vec(),
                ),
                (None, _) => OptionValue::Number(value.number),
            };
            lock(&session.solution).chosen.insert(key, value.to_json());
            Ok(())
        });
    }
}
