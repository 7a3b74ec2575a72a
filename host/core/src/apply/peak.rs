//! When a source is most active.

use esikit_model::numerics::{kernels, view};
use esikit_model::samples::for_each_block;
use esikit_model::{Estimate, Job, LeftOutSpan, Result, Signal};
use esikit_signal::TimeAxis;

/// The time within the window at which the power of the head's `source`, summed over epochs, is greatest.
/// `None` if it has no time course, or one of several runs in a row.
pub fn peak_time(job: &Job, estimate: &Estimate, source: usize) -> Result<Option<f64>> {
    let record = &estimate.record;
    let row = estimate.sources().iter().position(|&kept| kept == source as i64);
    let (Some(row), Some(window), Some(sfreq)) = (row, record.window, record.sfreq) else {
        return Ok(None);
    };
    if !record.run_starts.is_empty() {
        return Ok(None);
    }
    let axis = TimeAxis { tmin: record.tmin, sfreq, length: record.sample_count };
    let span = axis.span("window", window)?;
    let mut power = vec![0.0; span.len()];
    match (&estimate.signal, estimate.kernel()) {
        (Signal::Outputs(outputs), _) => {
            let courses = outputs.reals().chunks_exact(record.sample_count).enumerate();
            for (_, course) in
                courses.filter(|(index, _)| index / record.components % estimate.sources().len() == row)
            {
                power
                    .iter_mut()
                    .zip(&course[span.clone()])
                    .for_each(|(power, value)| *power += value * value);
            }
        }
        (Signal::Sensors(samples), Some(kernel)) => {
            for_each_block(job, &**samples, span.clone(), |_, start, block| {
                let outputs =
                    job.compute().product(&kernel.source(row).transpose(), view(block, kernel.rows));
                for (power, output) in power[start - span.start..]
                    .iter_mut()
                    .zip(outputs.as_slice().chunks_exact(kernel.components))
                {
                    *power += kernels::dot(output, output);
                }
                Ok(())
            })?
        }
        _ => return Ok(None),
    }
    let is_own =
        |left: &&LeftOutSpan| left.epoch.is_none() && record.inputs.get("recording") == Some(&left.recording);
    for left in record.left_out_spans.iter().filter(is_own) {
        let stretch = axis.span("stretch", [left.start, left.end])?;
        let [start, end] =
            [stretch.start, stretch.end].map(|sample| sample.clamp(span.start, span.end) - span.start);
        power[start..end].fill(0.0);
    }
    Ok((0..power.len())
        .rev()
        .max_by(|&a, &b| power[a].total_cmp(&power[b]))
        .map(|sample| estimate.time(span.start + sample)))
}
