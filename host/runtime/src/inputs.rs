//! The tables "esikit.inputs/1" and "esikit.memo/1".

use super::call::lend;
use super::library::text;
use crate::call::misuse;
use crate::request::Request;
use crate::session::{Session, serve};
use esikit_abi as abi;
use esikit_model::numerics::Product;
use esikit_model::{Matrix, Result, limits, lock};
use esikit_os as os;
use std::ffi::c_char;
use std::ptr::{null, null_mut};

/// # Safety
/// `host` is the fit's, and `out` is null or has room for a `T`.
unsafe fn answer<T>(
    host: *const abi::esi_host,
    out: *mut T,
    make: impl FnOnce(&Session) -> Result<T>,
) -> i32 {
    // SAFETY: by this function's contract.
    unsafe {
        serve(host, |session| {
            if out.is_null() {
                return Err(misuse("it asked for an input with nowhere to put it"));
            }
            out.write(make(session)?);
            Ok(())
        })
    }
}

pub(crate) static INPUTS: abi::esi_inputs = abi::esi_inputs {
    size: size_of::<abi::esi_inputs>() as u32,
    whitened_leadfield: Some(whitened_leadfield),
    full_leadfield: Some(full_leadfield),
    samples: Some(samples),
    cross_spectrum: Some(cross_spectrum),
};

unsafe extern "C" fn whitened_leadfield(host: *const abi::esi_host, out: *mut abi::esi_matrix) -> i32 {
    let make = |session: &Session| {
        let call = session.call()?;
        let whitener = &call.problem.whitener;
        let head = &call.problem.heads[0];
        let rows = whitener.nrows();
        let count = head.geometry.source_count();
        let columns = count * head.components;
        let mut whitened = Matrix::from_vec(
            rows,
            columns,
            os::zeros(limits::check_array("the whitened lead field", &[rows, columns], 8)?),
        );
        let asked = (!head.is_whole())
            .then(|| call.responder.answer(session.job, Request::Sources(0..count)))
            .transpose()?;
        let leadfield = asked.as_ref().map_or(&head.leadfield, |answer| &answer.matrices[0]);
        session.job.compute().multiply(whitened.as_view_mut(), Product::new(whitener, leadfield));
        Ok(session.hold(whitened))
    };
    // SAFETY: the plugin passes its host and room for the answer.
    unsafe { answer(host, out, make) }
}

unsafe extern "C" fn full_leadfield(host: *const abi::esi_host, out: *mut abi::esi_matrix) -> i32 {
    let make = |session: &Session| {
        let head = &session.call()?.problem.heads[0];
        let full = if head.components == 3 { None } else { session.ask(Request::FullLeadfield)?.1.pop() };
        match full {
            Some(full) => Ok(full),
            None if head.is_whole() => Ok(lend(&head.leadfield)),
            None => Ok(session.ask(Request::Sources(0..head.geometry.source_count()))?.1[0]),
        }
    };
    // SAFETY: the plugin passes its host and room for the answer.
    unsafe { answer(host, out, make) }
}

unsafe extern "C" fn samples(host: *const abi::esi_host, span: u32, out: *mut abi::esi_samples) -> i32 {
    let make = |session: &Session| {
        let request = match span {
            abi::ESI_SAMPLES_WINDOW => Request::Samples { all: false },
            abi::ESI_SAMPLES_ALL => Request::Samples { all: true },
            abi::ESI_SAMPLES_AVERAGE => Request::Average,
            _ => return Err(misuse(format_args!("it asked for the unknown span {span} of the samples"))),
        };
        let (answer, matrices) = session.ask(request)?;
        Ok(abi::esi_samples {
            data: matrices[0],
            epoch_count: answer.count as i64,
            start_time: answer.start_time,
        })
    };
    // SAFETY: the plugin passes its host and room for the answer.
    unsafe { answer(host, out, make) }
}

unsafe extern "C" fn cross_spectrum(
    host: *const abi::esi_host,
    low: f64,
    high: f64,
    out: *mut abi::esi_cross_spectrum,
) -> i32 {
    let make = |session: &Session| {
        let (answer, matrices) = session.ask(Request::CrossSpectrum([low, high]))?;
        Ok(abi::esi_cross_spectrum {
            real: matrices[0],
            imaginary: matrices[1],
            sample_count: answer.count as i64,
        })
    };
    // SAFETY: the plugin passes its host and room for the answer.
    unsafe { answer(host, out, make) }
}

pub(crate) static MEMO: abi::esi_memo =
    abi::esi_memo { size: size_of::<abi::esi_memo>() as u32, recall: Some(recall), keep: Some(keep) };

unsafe extern "C" fn recall(host: *const abi::esi_host, name: *const c_char, count: *mut i64) -> *const f64 {
    let mut data = null();
    // SAFETY: the plugin passes its host, text that ends with a NUL, and room for the count.
    unsafe {
        answer(host, count, |session| {
            let recalled = &session.call()?.recalled;
            let kept = text(name).and_then(|name| recalled.get(&name));
            data = kept.map_or(null(), |kept| kept.as_ptr());
            Ok(kept.map_or(0, |kept| kept.len() as i64))
        });
    }
    data
}

unsafe extern "C" fn keep(host: *const abi::esi_host, name: *const c_char, count: i64) -> *mut f64 {
    let mut data = null_mut();
    // SAFETY: the plugin passes its host, and text that ends with a NUL.
    unsafe {
        serve(host, |session| {
            let name = text(name).unwrap_or_default();
            let mut lent = lock(&session.lent);
            if count < 0 || lent.kept.contains_key(&name) {
                return Err(misuse(format_args!(
                    "it asked to keep {name:?} twice, or with a negative length"
                )));
            }
            let room = os::zeros(limits::check_array(&name, &[count as usize], 8)?);
            data = lent.kept.entry(name).or_insert(room).as_mut_ptr();
            Ok(())
        });
    }
    data
}
