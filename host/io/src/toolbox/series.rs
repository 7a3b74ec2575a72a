//! The one array of a result that another tool shows.

use crate::mat::Value;
use esikit_core::apply::TimeCourses;
use esikit_model::settings::{Part, Precision};
use esikit_model::{
    Array, Error, Estimate, Job, Result, Settings, Signal, Strided, TimeCourse, limits, message, names,
    refuse, setting,
};
use std::sync::Arc;

/// Larger time courses are written only if they are asked for.
const DEFAULT_BYTES: u64 = 1 << 30;

/// What another tool shows of a result: kept sources x components x samples, with time fastest.
pub(super) struct Series {
    values: Arc<Array>,
    pub components: usize,
    pub length: usize,
    pub tmin: f64,
    pub step: f64,
}

impl Series {
    /// The time courses, if there are any of a single epoch and `--save` allows them. With `vectors`, a free
    /// source has its three components where they are known, and not their magnitude.
    pub fn courses(
        job: &Job,
        estimate: &Estimate,
        settings: &Settings,
        vectors: bool,
    ) -> Result<Option<Self>> {
        let record = &estimate.record;
        let asked = settings.output.save.is_some();
        if asked && !settings.output.asks_for(Part::Timecourses) && !settings.output.asks_for(Part::Vectors) {
            return Ok(None);
        }
        let estimate = &with_sensors(estimate)?;
        let free =
            vectors && record.components == 3 && TimeCourses::of(estimate, TimeCourse::Vectors).is_ok();
        let (course, components) = if free || settings.output.asks_for(Part::Vectors) {
            (TimeCourse::Vectors, 3)
        } else {
            (TimeCourse::Sources, 1)
        };
        let obstacle = match TimeCourses::of(estimate, course) {
            Err(error) if asked => return Err(error),
            Err(_) => return Ok(None),
            Ok(_) if record.epoch_count.is_some_and(|epochs| epochs > 1) => Some(message!(
                BadOutput,
                "this format holds the time courses of one epoch",
                ("For those, solve with {}", setting("average"))
            )),
            Ok(courses) if !asked && limits::bytes(courses.shape(), 8) > DEFAULT_BYTES => Some(message!(
                TooLarge,
                "the time courses are over 1 GiB",
                ("To write them too, use {}", setting("save").set_to("timecourses"))
            )),
            Ok(_) => None,
        };
        match obstacle {
            Some(obstacle) if asked => return Err(Error::Input(obstacle)),
            Some(obstacle) => {
                job.warn(obstacle.about("the map was written without time courses"));
                return Ok(None);
            }
            None => {}
        }
        if vectors && components < record.components {
            job.warn(message!(
                MissingContent,
                "the result holds only magnitudes over time",
                ("For x, y and z, solve with {}", setting("save").set_to("map,vectors"))
            ));
        }
        let values = TimeCourses::of(estimate, course)?.to_array(job)?;
        let length = record.sample_count;
        if values.reals().len() != estimate.sources().len().saturating_mul(components).saturating_mul(length)
        {
            refuse!(
                Inconsistent,
                ("the shape of {} disagrees with the rest of the result", course.name()),
                "Solve again"
            );
        }
        Ok(Some(Self {
            values,
            components,
            length,
            tmin: record.tmin,
            step: record.sfreq.map_or(1.0, f64::recip),
        }))
    }

    /// For formats with room for one array: the time courses, or else the map as one sample.
    pub fn courses_or_map(
        job: &Job,
        estimate: &Estimate,
        settings: &Settings,
        vectors: bool,
    ) -> Result<Self> {
        // A relative change is in the map alone.
        let wants_map = estimate.record.is_change() && settings.output.save.is_none();
        if !wants_map && let Some(courses) = Self::courses(job, estimate, settings, vectors)? {
            return Ok(courses);
        }
        let Some(map) = estimate.map() else {
            refuse!(
                MissingContent,
                "the result has neither a map nor time courses of one epoch",
                "Solve again, and save the map"
            );
        };
        let values = Vec::from_iter(estimate.sources().iter().map(|&source| map[source as usize]));
        Ok(Self {
            values: Array::real(&[values.len()], "", values).into(),
            components: 1,
            length: 1,
            tmin: estimate.record.window.map_or(0.0, |window| window[0]),
            step: estimate.record.sfreq.map_or(1.0, f64::recip),
        })
    }

    /// The components x samples of one kept source.
    pub fn of(&self, row: usize) -> &[f64] {
        &self.values.reals()[row * self.components * self.length..][..self.components * self.length]
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        (0..self.length).map(|sample| self.tmin + sample as f64 * self.step)
    }
}

/// A loaded result can still make any time course if it holds its kernel and every sample of one epoch.
fn with_sensors(estimate: &Estimate) -> Result<Estimate> {
    let record = &estimate.record;
    let mut estimate = estimate.clone();
    let shape = [1, estimate.channels.len(), record.sample_count];
    let single = record.epoch_count.unwrap_or(1) == 1;
    if let (Signal::None, Some(_), Some(data)) =
        (&estimate.signal, estimate.kernel(), estimate.array(names::SENSOR_DATA))
        && single
        && data.shape == shape[1..]
        && record.sample_count > 0
    {
        estimate.signal = Signal::Sensors(Arc::new(Strided::row_major(data.reals().to_vec(), shape)?));
    }
    Ok(estimate)
}

pub(super) fn with_precision(shape: &[usize], values: Vec<f64>, settings: &Settings) -> Value {
    match settings.output.precision {
        Precision::F32 => Value::array(shape, Vec::from_iter(values.iter().map(|&value| value as f32))),
        Precision::F64 => Value::array(shape, values),
    }
}
