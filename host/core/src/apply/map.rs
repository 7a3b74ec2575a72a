//! The map, from the window's second moment: no time courses are formed for it.

use crate::covariances::{Covariances, DataCovariance};
use crate::sensors::SensorSpace;
use esikit_model::numerics::blocks::{BLOCK, pieces};
use esikit_model::numerics::{Triangular, kernels};
use esikit_model::{
    Applying, Array, Code, Estimate, Job, Kernel, Matrix, Result, Signal, message, names, option, refuse,
    setting,
};
use esikit_runtime::Problem;
use esikit_signal::{Comparison, Data, Excerpt, Measured};
use std::sync::Arc;

/// The mean square of each source's output, summed over its components: tr(K (C (n - 1) / n + m m') K').
/// For a covariance with no mean, the variance.
fn kernel_power(
    job: &Job,
    estimate: &Estimate,
    sensors: &SensorSpace,
    data: &DataCovariance,
) -> Result<Vec<f64>> {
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
    let factor = Triangular::new(factor);
    let powers = |kernel: Kernel| {
        Vec::from_iter(kernel.quadratic_forms(job.compute(), &factor).iter().map(|form| form.trace()))
    };
    let Some(applier) = estimate.applier.as_ref().filter(|_| is_linear(job, estimate)) else {
        return Ok(powers(estimate.required_kernel()?));
    };
    let of_block = |sources| {
        job.progress(0.0)?;
        let filters = applier.filters(job, sources).expect("it is linear")?;
        Ok(powers(Kernel::new(&filters, estimate.record.components)))
    };
    Ok(job.try_map(pieces(0..estimate.sources().len(), BLOCK), of_block)?.concat())
}

/// Whether its output follows from a kernel, formed or not.
fn is_linear(job: &Job, estimate: &Estimate) -> bool {
    estimate.kernel().is_some()
        || estimate.applier.as_ref().is_some_and(|applier| applier.filters(job, 0..1).is_some())
}

/// The same from an applier's output.
fn applied_power(job: &Job, applying: Applying, components: usize, excerpt: &Excerpt) -> Result<Vec<f64>> {
    let count = excerpt.sample_count() as f64;
    let mut power = vec![0.0; applying.rows / components];
    let spans = Vec::from_iter(excerpt.pieces.iter().map(|piece| (piece.epoch, piece.span.clone())));
    applying.for_each_block(job, &spans, |_, span, rows| {
        for (power, courses) in power.iter_mut().zip(rows.chunks_exact(components * span.len())) {
            *power += kernels::dot(courses, courses) / count;
        }
        Ok(())
    })?;
    Ok(power)
}

/// The same from an estimator's own time courses, epochs x sources x components x samples, which start at the
/// sample `first`.
fn output_power(outputs: &Array, first: usize, excerpt: &Excerpt) -> Vec<f64> {
    let &[_, sources, components, length] = &outputs.shape[..] else {
        unreachable!("the solution was checked")
    };
    let count = excerpt.sample_count() as f64;
    let mut power = vec![0.0; sources];
    for piece in &excerpt.pieces {
        let courses = outputs.reals().chunks_exact(length).skip(piece.epoch * sources * components);
        for (row, course) in courses.take(sources * components).enumerate() {
            let part = &course[piece.span.start - first..piece.span.end - first];
            power[row / components] += kernels::dot(part, part) / count;
        }
    }
    power
}

/// Of each kept source: in the window, and in what that is held against.
type Powers = [Vec<f64>; 2];

/// Works out the power of each kept source.
struct Mapper<'a> {
    job: &'a Job<'a>,
    estimate: &'a Estimate,
    sensors: &'a SensorSpace,
    data: &'a Data,
    /// If the estimator asked for a band: one for each of the data's compared windows, and then for a difference wave.
    band_covariances: &'a [Matrix],
}

impl Mapper<'_> {
    /// `place` is that of `window` among the band's covariances.
    fn power(&self, window: &Measured, place: Option<usize>) -> Result<Vec<f64>> {
        if let Some(applying) = self
            .estimate
            .applying_to(&*window.excerpt.samples)
            .filter(|_| !is_linear(self.job, self.estimate))
        {
            return applied_power(self.job, applying, self.estimate.record.components, &window.excerpt);
        }
        let in_band = place.and_then(|place| self.band_covariances.get(place));
        let covariance = match (&self.estimate.signal, in_band) {
            (Signal::Outputs(outputs), _) if Arc::ptr_eq(&window.excerpt.samples, &self.data.samples) => {
                let axis = self.data.axis;
                let first = ((self.estimate.record.tmin - axis.tmin) * axis.sfreq).round() as usize;
                return Ok(output_power(outputs, first, &window.excerpt));
            }
            (_, Some(matrix)) => DataCovariance { matrix: matrix.clone(), mean: None, sample_count: None },
            (_, None) => (&window.moments).into(),
        };
        kernel_power(self.job, self.estimate, self.sensors, &covariance)
    }

    /// Both come through one filter. `name` is the setting that asks.
    fn both(&self, name: &str) -> Result<Powers> {
        if self.estimate.kernel().is_none() && self.estimate.applier.is_none() {
            refuse!(
                BadSetting,
                (
                    "{} needs one filter for both sides, and {} returned no kernel",
                    setting(name),
                    self.estimate.record.estimator
                ),
                "Pick another estimator, or other options"
            );
        }
        let sides = self.data.compared();
        Ok([self.power(sides[1], Some(1))?, self.power(sides[0], Some(0))?])
    }

    /// The first of `powers` over the second, less 1.
    fn relative_change(&self, name: &str, [after, before]: &Powers) -> Result<Vec<f64>> {
        if before.iter().all(|&power| power == 0.0) {
            refuse!(
                BadSetting,
                ("there is no power in the {} window to take a change from", setting(name)),
                "Pick another window"
            );
        }
        let change = |(&before, after): (&f64, &f64)| if before > 0.0 { after / before - 1.0 } else { 0.0 };
        let changes = Vec::from_iter(before.iter().zip(after).map(change));
        let is_like_first = |value: &f64| (value - changes[0]).abs() <= 1e-6 * (1.0 + changes[0].abs());
        if changes.len() > 1 && changes.iter().all(is_like_first) {
            self.job.warn(message!(
                FlatMap,
                "the relative change is the same at every source, so the peak means nothing",
                (
                    "The two are the same samples, or the filters or the data have only one dimension; if an eigenspace of one is the cause, give {}",
                    option("eigenspace").set_to("off")
                )
            ));
        }
        Ok(changes)
    }

    /// The map, and each condition's own if there are two. A comparison is in the band in any case.
    fn maps(&self, is_in_band: bool) -> Result<(Vec<f64>, Option<Powers>)> {
        Ok(match self.data.comparison {
            Comparison::None => (self.power(&self.data.window, is_in_band.then_some(0))?, None),
            Comparison::Contrast(_) => (self.relative_change("contrast", &self.both("contrast")?)?, None),
            Comparison::Versus(_) => {
                let both = self.both("versus")?;
                (self.relative_change("versus", &both)?, Some(both))
            }
            Comparison::Difference(_) => {
                let both = self.both("versus")?;
                (self.power(&self.data.window, Some(2))?, Some(both))
            }
        })
    }
}

/// Gives `estimate` its map, unless the estimator made one. A comparison always replaces that, and if the estimator
/// asked for a band, is of its `band_covariances`. So does an average, where the estimator saw the single trials' band.
pub(crate) fn add_map(
    job: &Job,
    estimate: &mut Estimate,
    sensors: &SensorSpace,
    data: Option<&Data>,
    covariances: &Covariances,
    band_covariances: &[Matrix],
) -> Result<()> {
    let compares = data.is_some_and(|data| !matches!(data.comparison, Comparison::None));
    let is_of_trials =
        covariances.trial_scale.is_some() && !band_covariances.is_empty() && is_linear(job, estimate);
    let (values, conditions) = match (data, &covariances.window) {
        _ if estimate.map().is_some() && (!(compares || is_of_trials) || estimate.is_empty()) => {
            return Ok(());
        }
        (Some(data), _) => Mapper { job, estimate, sensors, data, band_covariances }.maps(is_of_trials)?,
        (None, Some(_)) if estimate.applier.is_some() && !is_linear(job, estimate) => refuse!(
            MissingContent,
            ("{} makes its map from samples, and there is only a covariance", estimate.record.estimator),
            "Give the samples, or pick another estimator"
        ),
        (None, Some(window)) => (kernel_power(job, estimate, sensors, window)?, None),
        (None, None) => return Ok(()),
    };
    if values.iter().any(|value| !value.is_finite()) {
        refuse!(NotFinite, "the map overflows", "Check the units of the data and the lead field");
    }
    if values.iter().all(|&value| value == 0.0)
        && !estimate.is_empty()
        && !job.has_warned_of(&[Code::FlatMap])
    {
        job.warn(message!(
            FlatMap,
            "the map is zero everywhere, so it has no peak",
            "Check that the window holds a signal"
        ));
    }
    let count = estimate.geometry.source_count();
    let on_all_sources = |values: Vec<f64>| {
        let mut map = vec![0.0; count];
        for (&source, value) in estimate.sources().iter().zip(values) {
            map[source as usize] = value;
        }
        map
    };
    let power_unit = squared(estimate.course_unit());
    let unit = if estimate.record.is_change() { "relative change" } else { &power_unit };
    let mut arrays = vec![(names::MAP, Array::real(&[count], unit, on_all_sources(values)))];
    if let Some(conditions) = conditions {
        arrays.push((
            names::CONDITION_MAPS,
            Array::real(&[2, count], &power_unit, conditions.map(on_all_sources).concat()),
        ));
    }
    estimate.arrays.extend(arrays.into_iter().map(|(name, array)| (name.into(), Arc::new(array))));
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
    data: Option<&Data>,
    problem: Option<&Problem>,
) {
    let Some(Data { thinned, axis, .. }) = data else { return };
    let data = sensors.referenced(thinned.mean.clone());
    let count = data.ncols();
    let times = (0..count).map(|index| axis.time(index * thinned.step)).collect();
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
