//! Making, saving and loading results.

use crate::inputs::{esi_head, esi_recording};
use crate::monitor::{esi_monitor, job, or_silent};
use crate::registry::{esi_registry, find};
use crate::settings::esi_settings;
use crate::status::{create, esi_status, free, guard, say};
use crate::text::{Text, given};
use esikit_api::Inputs;
use esikit_model::{Estimate, Job, Origin, Result, Settings, Signal, refuse};
use esikit_runtime::Estimator;
use std::collections::BTreeMap;
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::sync::{Arc, Mutex, OnceLock};

/// An estimate, and the fit behind it.
pub struct esi_result {
    pub estimate: Estimate,
    /// For making its time courses.
    pub threads: usize,
    /// What no output may replace.
    origins: Vec<Origin>,
    /// What `esi_result_array` has lent.
    pub times: OnceLock<Vec<f64>>,
    pub units: Mutex<BTreeMap<String, CString>>,
}

impl esi_result {
    pub fn new(estimate: Estimate, threads: usize, origins: Vec<Origin>) -> Self {
        // A caller may hold many results.
        if let Signal::Sensors(samples) = &estimate.signal {
            samples.release();
        }
        Self { estimate, threads, origins, times: OnceLock::new(), units: Mutex::default() }
    }
}

fn run(
    method: fn(&Job, &Estimator, &Inputs, &Settings) -> Result<Estimate>,
    estimator: Arc<Estimator>,
    (head, recording): (Option<&esi_head>, Option<&esi_recording>),
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
) -> Result<esi_result> {
    let settings = esi_settings::or_default(settings);
    let threads = settings.solve.execution.threads;
    let job = job(threads, monitor);
    let inputs = settings.inputs(&job, &estimator, head, recording)?;
    let estimate = method(&job, &estimator, &inputs, &settings.solve)?;
    Ok(esi_result::new(
        estimate,
        threads,
        inputs.origins().into_iter().cloned().chain(estimator.origins(&settings.solve)).collect(),
    ))
}

/// Does what `esikit solve` does: prepares the data, fits the estimator of that name, and makes the map. Not
/// converging is no failure: see "converged" in the description. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_solve(
    registry: Option<&esi_registry>,
    estimator: Text,
    head: Option<&esi_head>,
    recording: Option<&esi_recording>,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_result>>,
) -> esi_status {
    create(out, || run(esikit_api::solve, find(registry, &estimator)?, (head, recording), settings, monitor))
}

/// The same without the host's map, the sensor summaries and the inputs' hashes: quicker, where only the
/// kernel is wanted. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_fit(
    registry: Option<&esi_registry>,
    estimator: Text,
    head: Option<&esi_head>,
    recording: Option<&esi_recording>,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_result>>,
) -> esi_status {
    create(out, || run(esikit_api::fit, find(registry, &estimator)?, (head, recording), settings, monitor))
}

/// A new result from the kernel of `result` and another recording. No setting of the fit, such as "band" or
/// "baseline", is carried over. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_apply(
    result: Option<&esi_result>,
    recording: Option<&esi_recording>,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_result>>,
) -> esi_status {
    create(out, || {
        let result = given(result, "result")?;
        let recording = &given(recording, "recording")?.0;
        if settings.is_some_and(esi_settings::has_further_runs) {
            refuse!(
                BadSetting,
                "a kernel is applied to one recording at a time",
                "Apply it to each run, or solve them together"
            );
        }
        let settings = esi_settings::or_default(settings).solve;
        let estimate = esikit_api::apply(
            &job(settings.execution.threads, monitor),
            &result.estimate,
            recording,
            &settings,
        )?;
        let origins = result.origins.iter().chain([&recording.origin]).cloned().collect();
        Ok(esi_result::new(estimate, settings.execution.threads, origins))
    })
}

/// Does what `esikit resolution` does, with the settings for "resolution": a new result, with the arrays "peak_error"
/// and "spread" of the kernel of `result`, and their summary under "resolution" in its description. It writes a file
/// only if "output" is set. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_resolution(
    result: Option<&esi_result>,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_result>>,
) -> esi_status {
    create(out, || {
        let result = given(result, "result")?;
        let arguments = esi_settings::or_default(settings).arguments;
        let resolved =
            esikit_api::resolution(or_silent(monitor), &result.estimate, &result.origins, &arguments)?;
        Ok(esi_result::new(resolved.estimate, resolved.threads, resolved.inputs))
    })
}

/// From a result file. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_load(path: Text, out: Option<&mut MaybeUninit<*mut esi_result>>) -> esi_status {
    create(out, || {
        Ok(esi_result::new(esikit_io::read_result(path.path()?)?, 0, vec![Origin::file(path.path()?)]))
    })
}

/// Writes the format that the name asks for, with the settings "save" and "precision". The file appears whole
/// or not at all, and never replaces an input. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_save(
    result: Option<&esi_result>,
    path: Text,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
) -> esi_status {
    guard(|| {
        let result = given(result, "result")?;
        let settings = esi_settings::or_default(settings).solve;
        let threads =
            if settings.execution.threads == 0 { result.threads } else { settings.execution.threads };
        esikit_api::save_result(
            &job(threads, monitor),
            path.path()?,
            &result.estimate,
            &result.origins,
            &settings,
        )
    })
}

/// Writes a page (.html) or a picture (.png) of the result, whole or not at all. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_report(
    result: Option<&esi_result>,
    path: Text,
    monitor: Option<&esi_monitor>,
) -> esi_status {
    guard(|| {
        let result = given(result, "result")?;
        esikit_api::report_result(
            &job(result.threads, monitor),
            path.path()?,
            &result.estimate,
            &result.origins,
        )
    })
}

/// That page as text. It needs no other file. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_html(
    result: Option<&esi_result>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let result = given(result, "result")?;
        esikit_report::html(&job(result.threads, monitor), &result.estimate)
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_free(result: Option<Box<esi_result>>) {
    free(result);
}
