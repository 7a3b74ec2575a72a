//! The map, from the window's second moment: no time courses are formed for it.

use crate::numerics::{Triangular, blocks::Leadfield, kernels};
use crate::prepare::{Spread, Statistics, reference_covariance, reference_rows};
use crate::signal::{CrossSpectrum, Data};
use crate::{Array, Estimate, Job, Matrix, Problem, Result, Signal, names, refuse};
use std::ops::Range;
use std::sync::Arc;

/// The mean square of each source's output, summed over its components: tr(K (C (n - 1) / n + m m') K').
/// For a covariance with no mean, the variance.
fn kernel_power(job: &Job, kernel: Leadfield, spread: &Spread) -> Result<Vec<f64>> {
    let share =
        spread.mean.as_ref().and(spread.sample_count).map_or(1.0, |count| (count - 1) as f64 / count as f64);
    let eigen = job.compute().symmetric_eigen(reference_covariance(&spread.covariance * share).as_view())?;
    // A short window has few dimensions, and each one left out saves a row of the product.
    let rank = eigen
        .rank(f64::EPSILON * 4.0)
        .min(spread.mean.as_ref().and(spread.sample_count).unwrap_or(usize::MAX));
    // The mean is a row of its own, so that a large offset cannot swamp the rest.
    let mut factor = eigen
        .weighted_basis(|value| value.max(0.0).sqrt())
        .resize_vertically(rank, 0.0)
        .insert_row(rank, 0.0);
    if let Some(mean) = &spread.mean {
        factor.set_row(rank, &mean.add_scalar(-mean.mean()).transpose());
    }
    Ok(kernel
        .quadratic_forms(job.compute(), &Triangular::new(factor))
        .iter()
        .map(|form| form.trace())
        .collect())
}

/// The same from an estimator's own time courses, epochs x sources x components x samples.
fn output_power(outputs: &Array, span: &Range<usize>) -> Vec<f64> {
    let &[epochs, sources, components, length] = &outputs.shape[..] else {
        unreachable!("the solution was checked")
    };
    let mut power = vec![0.0; sources];
    for (row, course) in outputs.reals().chunks_exact(length).enumerate() {
        let part = &course[span.clone()];
        power[row / components % sources] += kernels::dot(part, part) / (epochs * span.len()) as f64;
    }
    power
}

/// Gives `estimate` its map, unless the estimator made one. A contrast always replaces that; it is taken in
/// the band of `spectra` (the contrast's window, then the main one) if the estimator asked for a band.
pub(crate) fn add_map(
    job: &Job,
    estimate: &mut Estimate,
    data: Option<&Data>,
    statistics: &Statistics,
    spectra: &[CrossSpectrum],
) -> Result<()> {
    let contrast = data.and_then(|data| data.contrast.as_ref()).zip(statistics.contrast.as_ref());
    let Some(window) = statistics.window.as_ref().filter(|_| contrast.is_some() || estimate.map().is_none())
    else {
        return Ok(());
    };
    let power =
        |span: Option<&Range<usize>>, spread: &Spread| match (&estimate.signal, span, estimate.kernel()) {
            (Signal::Outputs(outputs), Some(span), _) => Ok(output_power(outputs, span)),
            (_, _, Some(kernel)) => kernel_power(job, kernel, spread),
            _ => unreachable!("a solution with no map has a kernel or time courses"),
        };
    if contrast.is_some() && estimate.kernel().is_none() {
        refuse!(
            "--contrast needs one filter for both windows, and {} returned no kernel. Pick another \
             estimator, or other options",
            estimate.record.estimator
        );
    }
    let span = data.map(|data| &data.window);
    let (values, unit) = match (contrast, spectra) {
        (None, _) => (power(span, window)?, squared(estimate.course_unit())),
        (Some((earlier, spread)), spectra) => {
            let band = |index: usize| {
                spectra.get(index).map(|band| Spread {
                    covariance: band.real.clone(),
                    mean: None,
                    sample_count: None,
                })
            };
            let before = power(Some(earlier), band(0).as_ref().unwrap_or(spread))?;
            let after = power(span, band(1).as_ref().unwrap_or(window))?;
            if before.iter().all(|&power| power == 0.0) {
                refuse!(
                    "there is no power in the --contrast window to take a change from. Pick another window"
                );
            }
            (
                before
                    .iter()
                    .zip(after)
                    .map(|(&before, after)| if before > 0.0 { after / before - 1.0 } else { 0.0 })
                    .collect(),
                "relative change".into(),
            )
        }
    };
    if values.iter().any(|value| !value.is_finite()) {
        refuse!("the map overflows. Check the units of the data and the lead field");
    }
    if values.iter().all(|&value| value == 0.0) {
        job.warn("the map is zero everywhere, so it has no peak. Check that the window holds a signal");
    }
    let is_like_first = |value: &f64| (value - values[0]).abs() <= 1e-6 * (1.0 + values[0].abs());
    if contrast.is_some() && values.len() > 1 && values.iter().all(is_like_first) {
        job.warn(
            "the relative change is the same at every source, so the peak means nothing. The filters or the \
             data have only one dimension; if an eigenspace of one is the cause, give -p eigenspace=off",
        );
    }
    let mut map = vec![0.0; estimate.geometry.source_count()];
    estimate.sources().iter().zip(values).for_each(|(&source, value)| map[source as usize] = value);
    estimate.arrays.insert(names::MAP.into(), Arc::new(Array::real(&[map.len()], &unit, map)));
    Ok(())
}

fn squared(unit: &str) -> String {
    match unit {
        "" | "1" => "1".into(),
        _ if unit.chars().all(char::is_alphabetic) => format!("{unit}^2"),
        _ => format!("({unit})^2"),
    }
}

/// Keeps what a report draws of the sensors. The whitened power needs the `problem`.
pub(crate) fn add_sensor_summary(
    job: &Job,
    estimate: &mut Estimate,
    statistics: &Statistics,
    problem: Option<&Problem>,
) {
    let Some(thinned) = &statistics.thinned else { return };
    let (data, count) = (reference_rows(thinned.mean.clone()), thinned.mean.ncols());
    let times = (0..count).map(|index| estimate.time(index * thinned.step)).collect();
    let mut arrays = vec![
        (names::SENSOR_TIMES, Array::real(&[count], "s", times)),
        (names::SENSOR_DATA, Array::real(&[data.nrows(), count], "V", data.transpose().data.into())),
    ];
    if let Some(problem) = problem.filter(|problem| problem.noise_known) {
        // The noise is diagonal after W, and falls with the number of epochs in their mean.
        let weights = problem
            .noise_covariance
            .diagonal()
            .map(|variance| estimate.record.epoch_count.unwrap_or(1) as f64 / variance);
        let whitened: Matrix = job.compute().product(&problem.whitener, &data);
        let power = whitened
            .column_iter()
            .map(|sample| sample.component_mul(&sample).dot(&weights) / weights.len() as f64);
        arrays.push((names::WHITENED_POWER, Array::real(&[count], "1", power.collect())));
    }
    estimate.arrays.extend(arrays.into_iter().map(|(name, array)| (name.into(), Arc::new(array))));
}
