//! The time courses that a report shows: one epoch's worth, at a bounded number of times.

use super::extremes::largest;
use crate::text;
use esikit_model::numerics::{Transpose, View, blocks, view};
use esikit_model::{
    Applying, Array, DipoleFit, Estimate, Job, Matrix, Result, Signal, limits, names, refuse,
};
use std::sync::Arc;

/// Of time courses that are stored whole. Those from a kernel have the times of the sensors' summary.
const MOST_TIMES: usize = 1000;

/// The output of component c of row k is column `k * components + c` of `basis' weights`.
pub struct Activity {
    /// The head's source for each row.
    pub sources: Vec<usize>,
    pub components: usize,
    pub times: Vec<f64>,
    weights: Arc<Array>,
    /// The sensors' data, if the weights are a kernel. Otherwise they are the outputs themselves.
    pub basis: Option<Matrix>,
    pub unit: String,
    /// The largest size of any output at any time.
    pub largest: f64,
    /// Each row's mean square over the window.
    pub power: Vec<f64>,
    is_magnitude: bool,
    is_window_alone: bool,
}

impl Activity {
    pub fn new(job: &Job, estimate: &Estimate, fit: &DipoleFit) -> Result<Option<Self>> {
        let activity = match estimate.applying() {
            _ if estimate.is_empty() => None,
            Some(applying) => Self::from_applier(job, estimate, applying)?,
            None => Self::from_kernel(estimate)
                .or_else(|| Self::from_outputs(estimate))
                .or_else(|| Self::from_moments(estimate, fit)),
        };
        let Some(mut activity) = activity else { return Ok(None) };
        let [start, end] = estimate.record.window.unwrap_or([f64::MIN, f64::MAX]);
        let times = &activity.times;
        let first = times.partition_point(|&time| time < start).min(times.len() - 1);
        let window = first..times.partition_point(|&time| time <= end).max(first + 1);
        let summaries = job.try_map(blocks::pieces(0..activity.sources.len(), 128), |rows| {
            job.progress(0.0)?;
            let squares = activity.squares(job, rows);
            let power = squares.column_iter().map(|column| column.rows_range(window.clone()).mean());
            let peak =
                if squares.sum().is_finite() { largest(squares.as_slice()).sqrt() } else { f64::INFINITY };
            Ok((peak, power.collect::<Vec<f64>>()))
        })?;
        activity.largest = summaries.iter().fold(0.0, |most, summary| summary.0.max(most));
        activity.power = summaries.into_iter().flat_map(|summary| summary.1).collect();
        if !activity.largest.is_finite() || !activity.times.iter().all(|time| time.abs() < 1e12) {
            refuse!(NotFinite, "the time courses or their times hold NaN or infinity", "Solve again");
        }
        Ok(Some(activity))
    }

    fn with(estimate: &Estimate, weights: Arc<Array>, components: usize, times: Vec<f64>) -> Self {
        Self {
            sources: estimate.sources().iter().map(|&source| source as usize).collect(),
            components,
            times,
            unit: weights.unit.clone(),
            weights,
            basis: None,
            largest: 0.0,
            power: Vec::new(),
            is_magnitude: estimate.record.components == 3,
            is_window_alone: estimate.applier.is_some(),
        }
    }

    fn from_kernel(estimate: &Estimate) -> Option<Self> {
        let (times, data) = Self::sensors(estimate)?;
        let kernel = estimate.arrays.get(names::KERNEL)?.clone();
        let basis = Some(view(data, times.len()).transpose());
        Some(Self { basis, ..Self::with(estimate, kernel, estimate.record.components, times.to_vec()) })
    }

    /// The times of the sensors' summary, and its data, channels x times.
    pub fn sensors(estimate: &Estimate) -> Option<(&[f64], &[f64])> {
        let times = estimate.array(names::SENSOR_TIMES)?.reals();
        let data = estimate.array(names::SENSOR_DATA)?.reals();
        (times.len() > 1 && data.len() == times.len() * estimate.channels.len()).then_some((times, data))
    }

    /// Averaged over epochs, and thinned.
    fn from_outputs(estimate: &Estimate) -> Option<Self> {
        let (outputs, components) = match &estimate.signal {
            Signal::Outputs(outputs) => (&**outputs, estimate.record.components),
            _ => estimate
                .array("vectors")
                .map(|all| (all, 3))
                .or(estimate.array("timecourses").map(|all| (all, 1)))?,
        };
        let length = *outputs.shape.last()?;
        let rows = estimate.sources().len() * components;
        let values = outputs.reals();
        if length < 2 || values.is_empty() || values.len() % (rows * length) != 0 {
            return None;
        }
        let step = length.div_ceil(MOST_TIMES);
        let times: Vec<f64> = (0..length).step_by(step).map(|sample| estimate.time(sample)).collect();
        let mut mean = vec![0.0; rows * times.len()];
        let epochs = (values.len() / (rows * length)) as f64;
        for (index, course) in values.chunks(length).enumerate() {
            let sums = mean[index % rows * times.len()..].iter_mut();
            sums.zip(course.iter().step_by(step)).for_each(|(sum, value)| *sum += value / epochs);
        }
        let weights = Arc::new(Array::real(&[rows, times.len()], &outputs.unit, mean));
        Some(Self::with(estimate, weights, components, times))
    }

    /// For dipoles that come with nothing else. Thinned.
    fn from_moments(estimate: &Estimate, fit: &DipoleFit) -> Option<Self> {
        if fit.times.len() < 2 {
            return None;
        }
        let step = fit.times.len().div_ceil(MOST_TIMES);
        let times = Vec::from_iter(fit.times.iter().copied().step_by(step));
        let mut values = Vec::new();
        for course in &fit.courses {
            for axis in 0..3 {
                values.extend(course.iter().step_by(step).map(|moment| moment[axis]));
            }
        }
        let weights = Arc::new(Array::real(&[3 * fit.courses.len(), times.len()], "A m", values));
        Some(Self {
            sources: fit.dipoles.iter().map(|dipole| dipole.source).collect(),
            is_magnitude: true,
            is_window_alone: true,
            ..Self::with(estimate, weights, 3, times)
        })
    }

    /// Over the window alone, since an applier may be slow. Averaged over epochs, and thinned.
    fn from_applier(job: &Job, estimate: &Estimate, applying: Applying) -> Result<Option<Self>> {
        let record = &estimate.record;
        let (Some(window), Some(sfreq)) = (record.window, record.sfreq) else { return Ok(None) };
        let [first, last] = window.map(|time| ((time - record.tmin) * sfreq).round() as usize);
        let step = (last + 1 - first).div_ceil(MOST_TIMES);
        let times = Vec::from_iter((first..=last).step_by(step).map(|sample| estimate.time(sample)));
        let spans = applying.in_each_epoch(first..last + 1);
        let mut mean = vec![0.0; limits::check_array("the time courses", &[applying.rows, times.len()], 8)?];
        applying.for_each_block(job, &spans, |_, span, rows| {
            let place = (span.start - first).div_ceil(step);
            for (sums, course) in mean.chunks_exact_mut(times.len()).zip(rows.chunks_exact(span.len())) {
                let kept = course.iter().skip(first + place * step - span.start).step_by(step);
                sums[place..]
                    .iter_mut()
                    .zip(kept)
                    .for_each(|(sum, value)| *sum += value / spans.len() as f64);
            }
            Ok(())
        })?;
        let weights = Arc::new(Array::real(&[applying.rows, times.len()], applying.applier.unit(), mean));
        Ok((times.len() > 1).then(|| Self::with(estimate, weights, record.components, times)))
    }

    /// One column for each component of each row.
    pub fn weights(&self) -> View<'_> {
        view(self.weights.reals(), self.basis.as_ref().map_or(self.times.len(), Matrix::nrows))
    }

    /// times x rows, summed over components.
    fn squares(&self, job: &Job, rows: std::ops::Range<usize>) -> Matrix {
        let all = self.weights();
        let width = self.components;
        let weights = all.columns(rows.start * width, rows.len() * width).into_owned();
        let outputs = match &self.basis {
            Some(basis) => job.compute().product(basis.t(), &weights),
            None => weights,
        };
        let mut squares = Matrix::zeros(self.times.len(), rows.len());
        let length = self.times.len();
        for (index, output) in outputs.as_slice().chunks(length).enumerate() {
            let sums = squares.as_mut_slice()[index / width * length..].iter_mut();
            sums.zip(output).for_each(|(sum, value)| *sum += value * value);
        }
        squares
    }

    /// Signed for one component, the magnitude for three.
    pub fn course(&self, source: usize) -> Option<Vec<f64>> {
        let row = self.sources.iter().position(|&kept| kept == source)?;
        let weights = self.weights().columns(row * self.components, self.components).into_owned();
        let outputs = self.basis.as_ref().map_or(weights.clone(), |basis| basis.tr_mul(&weights));
        Some(outputs.row_iter().map(|parts| if parts.len() == 1 { parts[0] } else { parts.norm() }).collect())
    }

    /// What to divide the outputs by, and what to call them then.
    pub fn scaled_label(&self) -> (f64, String) {
        text::scaled_label(
            if self.is_magnitude { "Magnitude" } else { "Amplitude" },
            &self.unit,
            self.largest,
        )
    }

    /// How the time courses that are shown differ from the result's own.
    pub fn caveats(&self, estimate: &Estimate) -> Vec<String> {
        let record = &estimate.record;
        let shown = self.times.len();
        let all = record.sample_count;
        let thinned = (shown < all).then(|| {
            if self.is_window_alone {
                return format!("Time courses are shown for the window alone, at {shown} times.");
            }
            format!("Time courses are thinned to {shown} of {all} samples, so brief events may be missed.")
        });
        let averaged = record.epoch_count.filter(|&count| count > 1).map(|count| {
            format!(
                "Time courses are the mean of {count} epochs, which lacks activity that is not phase-locked."
            )
        });
        let own = record.condition_names.as_ref().filter(|_| !record.difference);
        let own = own.map(|[first, _]| format!("Time courses are those of {first} alone."));
        thinned.into_iter().chain(averaged).chain(own).collect()
    }
}
