//! Streams.

use crate::array::{esi_array, esi_buffer};
use crate::inputs::{esi_head, esi_recording};
use crate::monitor::{esi_monitor, job, or_silent};
use crate::registry::{esi_registry, find};
use crate::result::esi_result;
use crate::settings::esi_settings;
use crate::status::{
    ESI_NOT_FINITE, ESI_REFIT_FAILED, answer, create, esi_status, free, guard, say, spelling, tell,
};
use crate::text::{Text, given};
use esikit_model::{Code, refuse};
use esikit_stream::{Pushed, Stream};
use std::ffi::c_char;
use std::mem::MaybeUninit;

/// Turns blocks of samples into sources as they come. It takes the "stream" settings, and of the others "band"
/// (here a causal filter), "bads", "precision" (of its arithmetic) and "threads" (of a refit; by default 1).
pub struct esi_stream(Stream);

/// Fits a first kernel as `esi_fit` does. It is fitted again when a channel goes bad and, with the setting
/// "memory", as the signal changes. `recording` gives the blocks' channels, unit and sampling rate, and needs
/// no samples. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_stream_new(
    registry: Option<&esi_registry>,
    estimator: Text,
    head: Option<&esi_head>,
    recording: Option<&esi_recording>,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_stream>>,
) -> esi_status {
    create(out, || {
        let estimator = find(registry, &estimator)?;
        let settings = esi_settings::or_default(settings);
        let job = job(settings.solve.execution.threads, monitor);
        let inputs = settings.inputs(&job, &estimator, head, recording)?;
        Stream::fitted(&job, &estimator, &inputs, &settings.solve, &settings.stream).map(esi_stream)
    })
}

/// With the kernel of `result`, for good. `recording` gives the blocks' channels, unit and sampling rate; if it
/// is null, they are the result's own, in volts. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_stream_from_result(
    result: Option<&esi_result>,
    recording: Option<&esi_recording>,
    settings: Option<&esi_settings>,
    monitor: Option<&esi_monitor>,
    out: Option<&mut MaybeUninit<*mut esi_stream>>,
) -> esi_status {
    create(out, || {
        let estimate = &given(result, "result")?.estimate;
        let settings = esi_settings::or_default(settings);
        let job = job(settings.solve.execution.threads, monitor);
        let recording = recording.map(|recording| &*recording.0);
        Stream::from_result(&job, estimate, recording, &settings.solve, &settings.stream).map(esi_stream)
    })
}

/// Exclusive. It cancels a refit in the background, and waits for it to stop.
#[unsafe(no_mangle)]
pub extern "C" fn esi_stream_free(stream: Option<Box<esi_stream>>) {
    free(stream);
}

/// The elements that a push of `sample_count` samples writes. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_stream_output_count(
    stream: Option<&esi_stream>,
    sample_count: usize,
    out: Option<&mut MaybeUninit<usize>>,
) -> esi_status {
    answer(out, || Ok(given(stream, "stream")?.0.output_count(sample_count)))
}

/// Takes a block of channels x samples, of any length, in f32 or f64 and
/// in the stream's unit (the block's must be null or
/// empty). Writes rows x samples, where a vector's x, y and z are three rows in turn; or for power, one value a
/// row. A sample with NaN or infinity on a channel in use gives NaN, and ESI_NOT_FINITE.
///
/// One thread at a time may push, while any thread calls the stream's other functions. Unless it refuses its
/// arguments, it allocates nothing and never waits for a refit. That holds for a kernel, and not for an
/// estimator that makes its own time courses block by block.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_stream_push(
    stream: Option<&esi_stream>,
    block: Option<&esi_array>,
    out: Option<&esi_buffer>,
) -> esi_status {
    let mut pushed = Pushed::Clean;
    let status = guard(|| {
        let stream = &given(stream, "stream")?.0;
        let block = given(block, "block")?;
        let out = given(out, "out")?;
        let shape = block.axes()?;
        let channels = stream.channel_count();
        if shape.len() != 2 || shape[0] != channels {
            refuse!(
                BadArgument,
                "the block's shape is {shape:?}",
                "It must be {channels} channels x samples"
            );
        }
        if !block.unit.or_empty("unit")?.is_empty() {
            refuse!(BadArgument, "a block has no unit of its own", "Give it with the stream's recording");
        }
        // SAFETY: by the header's conventions, an array's data are as its other members say.
        let input = unsafe { block.block() }?;
        // SAFETY: so are a buffer's, which lie apart from the inputs and are taken once.
        let output = unsafe { out.values_mut(stream.output_count(shape[1])) }?;
        pushed = stream.push(input, output)?;
        Ok(())
    });
    match pushed {
        Pushed::Clean => status,
        Pushed::NotFinite => tell(
            ESI_NOT_FINITE,
            Code::NotFinite,
            c"samples that hold NaN or infinity were skipped. If one channel causes it, mark that as bad",
        ),
        Pushed::RefitFailed => tell(
            ESI_REFIT_FAILED,
            Code::Estimator,
            c"a refit failed, and the last kernel stays. See refit_error in the stream's description",
        ),
    }
}

/// Marks a channel as bad, or with 0 as good again, from the next block on. Any thread; it never waits for a
/// refit.
#[unsafe(no_mangle)]
pub extern "C" fn esi_stream_set_bad(stream: Option<&esi_stream>, channel: Text, bad: i32) -> esi_status {
    guard(|| given(stream, "stream")?.0.set_bad(channel.get("channel")?, bad != 0))
}

/// Fits now, on the calling thread, from what was pushed so far; the next block gets the new kernel. If it
/// fails, the last kernel stays. Any thread; refits take turns.
#[unsafe(no_mangle)]
pub extern "C" fn esi_stream_refit(stream: Option<&esi_stream>, monitor: Option<&esi_monitor>) -> esi_status {
    guard(|| given(stream, "stream")?.0.refit(or_silent(monitor)))
}

/// What goes in and comes out ("channels", "output", "shape" of one sample's output, "per_sample", "unit",
/// "precision", "sources", "region_names") and how it has gone ("bads", "samples", "skipped_samples", "refits",
/// "failed_refits", "refit_error" of the last one, "kernel": the refit that the last block used, and the last
/// fit's "fit_channels" and record, "fit"). Any thread; it allocates, but never holds up a push.
#[unsafe(no_mangle)]
pub extern "C" fn esi_stream_describe(
    stream: Option<&esi_stream>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || Ok(given(stream, "stream")?.0.describe(spelling())))
}
