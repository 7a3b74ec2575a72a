//! The table "esikit.leadfield/1".

use crate::call::misuse;
use crate::request::Request;
use crate::session::serve;
use esikit_abi as abi;
use esikit_model::limits;

pub(crate) static LEADFIELD: abi::esi_leadfield = abi::esi_leadfield {
    size: size_of::<abi::esi_leadfield>() as u32,
    sources: Some(sources),
    points: Some(points),
};

/// # Safety
/// `out` has room for `values`, unless there are none.
unsafe fn write(values: &[f64], out: *mut f64) {
    if !values.is_empty() {
        // SAFETY: by this function's contract.
        unsafe { out.copy_from(values.as_ptr(), values.len()) }
    }
}

unsafe extern "C" fn sources(host: *const abi::esi_host, first: i64, count: i64, out: *mut f64) -> i32 {
    // SAFETY: the plugin passes its host, and room for the columns.
    unsafe {
        serve(host, |session| {
            let call = session.call()?;
            let head = &call.problem.heads[0];
            let all = head.geometry.source_count() as i64;
            if first < 0 || count < 0 || count > all - first || (count > 0 && out.is_null()) {
                return Err(misuse(format_args!(
                    "it asked for {count} of the {all} sources from {first} on, or with nowhere to put them"
                )));
            }
            let sources = first as usize..(first + count) as usize;
            if head.is_whole() {
                write(head.columns().block(sources).values, out);
            } else {
                write(
                    call.responder.answer(session.job, Request::Sources(sources))?.matrices[0].as_slice(),
                    out,
                );
            }
            Ok(())
        })
    }
}

unsafe extern "C" fn points(
    host: *const abi::esi_host,
    positions: *const f64,
    count: i64,
    out: *mut f64,
    depths: *mut f64,
) -> i32 {
    // SAFETY: the plugin passes its host, `count` points, and room for their columns and depths.
    unsafe {
        serve(host, |session| {
            let lacks_room = positions.is_null() || out.is_null() || depths.is_null();
            if !(0..=limits::SOURCES as i64).contains(&count) || (count > 0 && lacks_room) {
                return Err(misuse(format_args!(
                    "it asked for the lead field at {count} points, or passed null"
                )));
            }
            let point = |index: usize| positions.cast::<[f64; 3]>().add(index).read().map(f64::to_bits);
            let request = Request::Points((0..count as usize).map(point).collect());
            let answer = session.call()?.responder.answer(session.job, request)?;
            write(answer.matrices[0].as_slice(), out);
            write(answer.matrices[1].as_slice(), depths);
            Ok(())
        })
    }
}
