//! The map, from the window's second moment: no time courses are formed for it.

use crate::covariances::{Covariances, DataCovariance};
use crate::sensors::SensorSpace;
use esikit_model::numerics::{Triangular, kernels};
use esikit_model::{
    Array, Estimate, Job, Kernel, Matrix, Result, Signal, message, names, option, refuse, setting,
};
use esikit_runtime::Problem;
use esikit_signal::Data;
use std::ops::Range;
use std::sync::Arc;

/// The mean square of each source's output, summed over its components: tr(K (C (n - 1) / n + m m') K').
/// For a covariance with no mean, the variance.
fn kernel_power(job: &Job, kernel: Kernel, sensors: &SensorSpace, data: &DataCovariance) -> Result<Vec<f64>> {
    let sample_count = data.mean.as_ref().and(data.sample_count);
    let share = sample_count.map_or(1.0, |count| (count - 1) as f64 / count as f64);
    let eigen =
        job.compute().symmetric_eigen(sensors.referenced_covariance(&data.matrix * share).as_view())?;
    // A short window has few dimensions, and each one left out saves a row of the product.
    let rank = eigen.rank(f64::EPSILON * 4.0).min(sample_count.unwrap_or(usize::MAX));
    // The mean is a row of its own, so that a large offset cannot swamp the rest.
    let mut factor = eigen
        .weighted_basis(|value| value.max(0.0).sqrt())
        .resize_vertically(rank, 0.0)
        .insert_row(rank, 0.0);
    if let Some(mean) = &data.mean {
        factor.set_row(rank, &sensors.referenced_vector(mean.clone()).transpose());
    }
    let forms = kernel.quadratic_forms(job.compute(), &Triangular::new(factor));
    Ok(forms.iter().map(|form| form.trace()).collect())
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

/// Of each kept source, over a `span` of the samples whose covariance is `covariance`.
fn power(
    job: &Job,
    estimate: &Estimate,
    sensors: &SensorSpace,
    span: Option<&Range<usize>>,
    covariance: &DataCovariance,
) -> Result<Vec<f64>> {
    match (&estimate.signal, span) {
        (Signal::Outputs(outputs), Some(span)) => Ok(output_power(outputs, span)),
        _ => kernel_power(job, estimate.required_kernel()?, sensors, covariance),
    }
}

/// The power in the window over that in the contrast's window, less 1. `covariances` are of those two.
fn relative_change(
    job: &Job,
    estimate: &Estimate,
    sensors: &SensorSpace,
    data: &Data,
    covariances: [&DataCovariance; 2],
) -> Result<Vec<f64>> {
    if estimate.kernel().is_none() {
        refuse!(
            BadSetting,
            (
                "{} needs one filter for both windows, and {} returned no kernel",
                setting("contrast"),
                estimate.record.estimator
            ),
            "Pick another estimator, or other options"
        );
    }
    let after = power(job, estimate, sensors, Some(&data.window), covariances[0])?;
    let before = power(job, estimate, sensors, data.contrast.as_ref(), covariances[1])?;
    if before.iter().all(|&power| power == 0.0) {
        refuse!(
            BadSetting,
            ("there is no power in the {} window to take a change from", setting("contrast")),
            "Pick another window"
        );
    }
    let change = |(&before, after): (&f64, f64)| if before > 0.0 { after / before - 1.0 } else { 0.0 };
    let changes = Vec::from_iter(before.iter().zip(after).map(change));
    let is_like_first = |value: &f64| (value - changes[0]).abs() <= 1e-6 * (1.0 + changes[0].abs());
    if changes.len() > 1 && changes.iter().all(is_like_first) {
        job.warn(message!(
            FlatMap,
            "the relative change is the same at every source, so the peak means nothing",
            (
                "The filters or the data have only one dimension; if an eigenspace of one is the cause, give \
                 {}",
                option("eigenspace").set_to("off")
            )
        ));
    }
    Ok(changes)
}

/// Gives `estimate` its map, unless the estimator made one. A contrast always replaces that. If the estimator asked for
/// a band, the contrast is of `band_covariances`: the contrast's window, then the main one.
pub(crate) fn add_map(
    job: &Job,
    estimate: &mut Estimate,
    sensors: &SensorSpace,
    data: Option<&Data>,
    covariances: &Covariances,
    band_covariances: &[Matrix],
) -> Result<()> {
    let Some(window) = &covariances.window else { return Ok(()) };
    let (values, unit) = if let Some((data, contrast)) = data.zip(covariances.contrast.as_ref()) {
        let in_band = Vec::from_iter(band_covariances.iter().map(|matrix| DataCovariance {
            matrix: matrix.clone(),
            mean: None,
            sample_count: None,
        }));
        let pair = [in_band.get(1).unwrap_or(window), in_band.first().unwrap_or(contrast)];
        (relative_change(job, estimate, sensors, data, pair)?, "relative change".into())
    } else if estimate.map().is_none() {
        let span = data.map(|data| &data.window);
        (power(job, estimate, sensors, span, window)?, squared(estimate.course_unit()))
    } else {
        return Ok(());
    };
    if values.iter().any(|value| !value.is_finite()) {
        refuse!(NotFinite, "the map overflows", "Check the units of the data and the lead field");
    }
    if values.iter().all(|&value| value == 0.0) {
        job.warn(message!(
            FlatMap,
            "the map is zero everywhere, so it has no peak",
            "Check that the window holds a signal"
        ));
    }
    let mut map = vec![0.0; estimate.geometry.source_count()];
    for (&source, value) in estimate.sources().iter().zip(values) {
        map[source as usize] = value;
    }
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
    sensors: &SensorSpace,
    covariances: &Covariances,
    problem: Option<&Problem>,
) {
    let Some(thinned) = &covariances.thinned else { return };
    let data = sensors.referenced(thinned.mean.clone());
    let count = data.ncols();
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
