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
    let unformed =
        estimate.applier.as_ref().and_then(|applier| applier.filters(job, row..row + 1)).transpose()?;
    let filters = unformed.or(estimate.kernel().map(|kernel| kernel.source(row).into_owned()));
    match (&estimate.signal, filters, estimate.applying()) {
        (Signal::Outputs(outputs), _, _) => {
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
        (Signal::Sensors(samples), Some(filters), _) => {
            for_each_block(job, &**samples, span.clone(), |_, start, block| {
                let outputs = job.compute().product(&filters.transpose(), view(block, filters.nrows()));
                for (power, output) in power[start - span.start..]
                    .iter_mut()
                    .zip(outputs.as_slice().chunks_exact(record.components))
                {
                    *power += kernels::dot(output, output);
                }
                Ok(())
            })?
        }
        (_, _, Some(applying)) => {
            applying.for_each_block(job, &applying.in_each_epoch(span.clone()), |_, piece, rows| {
                for course in
                    rows.chunks_exact(piece.len()).skip(row * record.components).take(record.components)
                {
                    power[piece.start - span.start..]
                        .iter_mut()
                        .zip(course)
                        .for_each(|(power, value)| *power += value * value);
                }
                Ok(())
            })?
        }
        _ => return Ok(None),
    }
    let is_own =
        |left: &&LeftOutSpan| left.epoch.is_none() && record.inputs.get("recording") == Some(&left.recording);
    for left in record.left_out_spans.iter().filter(is_own) {
        let place = |time: f64| (((time - axis.time(span.start)) * sfreq).round() as usize).min(span.len());
        power[place(left.start)..place(left.end + sfreq.recip())].fill(0.0);
    }
    Ok((0..power.len())
        .rev()
        .max_by(|&a, &b| power[a].total_cmp(&power[b]))
        .map(|sample| estimate.time(span.start + sample)))
}
