//! Reading a result.

use crate::array::{ESI_COMPLEX, ESI_F64, ESI_I64, ESI_SOURCE, esi_array, esi_buffer};
use crate::monitor::{esi_monitor, job};
use crate::result::esi_result;
use crate::status::{answer, esi_status, guard, say};
use crate::text::{Text, c_string, given};
use esikit_core::apply::TimeCourses;
use esikit_model::wording::suggestion;
use esikit_model::{Result, TimeCourse, Values, limits, refuse};
use esikit_stream::{Block, Output};
use serde_json::json;
use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::sync::PoisonError;

enum Source<'a> {
    Reals(&'a [f64]),
    /// With their element type.
    Others(*const c_void, u32),
    Times,
    TimeCourse(TimeCourse),
}

struct Field<'a> {
    name: &'a str,
    shape: Vec<usize>,
    unit: &'a str,
    source: Source<'a>,
}

impl esi_result {
    fn fields(&self) -> Vec<Field<'_>> {
        let (estimate, geometry, mut fields) = (&self.estimate, &*self.estimate.geometry, Vec::new());
        let mut add = |name, shape: &[usize], unit, source| {
            fields.push(Field { name, shape: shape.into(), unit, source })
        };
        let integers = |values: &[i64], element| Source::Others(values.as_ptr().cast(), element);
        for (name, array) in &estimate.arrays {
            let source = match &array.values {
                Values::Real(values) => Source::Reals(values),
                Values::Complex(values) => Source::Others(values.as_ptr().cast(), ESI_COMPLEX),
                Values::Integer(values) => integers(values, ESI_I64),
                Values::Sources(values) => integers(values, ESI_SOURCE),
            };
            add(name.as_str(), &array.shape, array.unit.as_str(), source);
        }
        for course in
            TimeCourse::ALL.into_iter().filter(|course| !estimate.arrays.contains_key(course.name()))
        {
            if let Ok(shape) = TimeCourses::of(estimate, course).map(|courses| courses.shape().to_vec()) {
                add(course.name(), &shape, estimate.course_unit(), Source::TimeCourse(course));
            }
        }
        if estimate.record.sample_count > 0 && !estimate.arrays.contains_key("times") {
            add("times", &[estimate.record.sample_count], "s", Source::Times);
        }
        for (name, unit, points) in
            [("positions", "m", Some(&geometry.positions)), ("normals", "", geometry.normals.as_ref())]
        {
            points
                .into_iter()
                .for_each(|points| add(name, &[points.len(), 3], unit, Source::Reals(points.as_flattened())));
        }
        if !geometry.triangles.is_empty() {
            add(
                "triangles",
                &[geometry.triangles.len(), 3],
                "",
                integers(geometry.triangles.as_flattened(), ESI_SOURCE),
            );
        }
        let grid = geometry.grid.as_ref();
        let lists = [
            ("regions/index", geometry.regions.as_ref().map(|regions| &regions.of_source[..])),
            ("vertices", geometry.vertices.as_deref()),
            ("hemisphere", geometry.hemisphere.as_deref()),
            (
                "grid/dim",
                grid.map(|grid| &self.grid_dim.get_or_init(|| grid.dim.map(|length| length as i64))[..]),
            ),
            ("grid/index", grid.map(|grid| &grid.index[..])),
        ];
        for (name, values) in lists {
            values.into_iter().for_each(|values| add(name, &[values.len()], "", integers(values, ESI_I64)));
        }
        fields
    }

    fn field(&self, name: &str) -> Result<Field<'_>> {
        let mut fields = self.fields();
        if let Some(at) = fields.iter().position(|field| field.name == name) {
            return Ok(fields.swap_remove(at));
        }
        if let Some(course) = TimeCourse::ALL.into_iter().find(|course| course.name() == name) {
            TimeCourses::of(&self.estimate, course)?.shape().to_vec();
        }
        refuse!(
            MissingContent,
            "the result has no array {name:?}",
            ("{}", suggestion(name, fields.iter().map(|field| field.name)))
        )
    }

    fn times(&self) -> Result<&[f64]> {
        let count = limits::check_array("times", &[self.estimate.record.sample_count], 8)?;
        Ok(self.times.get_or_init(|| (0..count).map(|sample| self.estimate.time(sample)).collect()))
    }
}

/// Puts the rows of an array, whose last axis is their length, into a buffer of either type and order.
pub struct Filler<'a> {
    out: Block<Output<'a>>,
    /// Where each row starts.
    starts: Vec<usize>,
}

impl<'a> Filler<'a> {
    pub fn new(buffer: &'a esi_buffer, shape: &[usize]) -> Result<Self> {
        let out = buffer.room(usize::try_from(limits::bytes(shape, 1)).unwrap_or(usize::MAX))?;
        let (&length, leading) = shape.split_last().unwrap_or((&1, &[]));
        let starts = if out.planar {
            (0..leading.iter().product()).map(|row: usize| row * length).collect()
        } else {
            leading.iter().fold(vec![0], |starts, &axis| {
                let step = starts.len();
                starts.iter().flat_map(|start| (0..axis).map(move |at| start + at * step)).collect()
            })
        };
        Ok(Self { out, starts })
    }

    /// `values` holds `length` of each row from `row` on, from their element `first` on.
    pub fn put(&mut self, row: usize, first: usize, length: usize, values: &[f64]) {
        fn put<T>(
            out: &mut [T],
            starts: &[usize],
            step: usize,
            length: usize,
            values: &[f64],
            convert: impl Fn(f64) -> T,
        ) {
            // Narrow strips keep a transposition in the cache.
            let width = if step == 1 { length } else { 8 };
            for strip in (0..length).step_by(width.max(1)) {
                for (start, row) in starts.iter().zip(values.chunks_exact(length)) {
                    let (out, row) =
                        (&mut out[start + strip * step..], &row[strip..length.min(strip + width)]);
                    if step == 1 {
                        out.iter_mut().zip(row).for_each(|(out, &value)| *out = convert(value));
                    } else {
                        out.iter_mut().step_by(step).zip(row).for_each(|(out, &value)| *out = convert(value));
                    }
                }
            }
        }
        let (starts, step) = (&self.starts[row..], if self.out.planar { 1 } else { self.starts.len() });
        match &mut self.out.values {
            Output::F32(out) => {
                put(&mut out[first * step..], starts, step, length, values, |value| value as f32)
            }
            Output::F64(out) => put(&mut out[first * step..], starts, step, length, values, |value| value),
        }
    }
}

/// How the result was made ("estimator", "options", "rank", "converged", "warnings" and the rest of its file's
/// record), with "channels", "region_names", "frame", "peak" (the map's strongest source) and "arrays" (the
/// names that `esi_result_array` takes). Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_describe(
    result: Option<&esi_result>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let result = given(result, "result")?;
        let (estimate, mut description) = (&result.estimate, json!(result.estimate.record));
        description["channels"] = json!(estimate.channels);
        description["region_names"] =
            estimate.geometry.regions.iter().flat_map(|regions| regions.names.clone()).collect();
        description["frame"] = json!(estimate.geometry.frame);
        description["peak"] = json!(estimate.peak());
        description["arrays"] = result.fields().iter().map(|field| field.name).collect();
        Ok(description)
    })
}

/// A row-major view of an array, named as in the result file: "map", "kernel", "sources", "positions", "times",
/// "dipoles/sources", "extra/NAME" and so on. Its data and unit live as long as the result. The data are null
/// for time courses that are made on demand ("timecourses", "vectors", "regions/timecourses"): get those with
/// `esi_result_read`. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_array(
    result: Option<&esi_result>,
    name: Text,
    out: Option<&mut MaybeUninit<esi_array>>,
) -> esi_status {
    answer(out, || {
        let result = given(result, "result")?;
        let field = result.field(name.get("name")?)?;
        let (data, element) = match field.source {
            Source::Reals(values) => (values.as_ptr().cast(), ESI_F64),
            Source::Others(data, element) => (data, element),
            Source::Times => (result.times()?.as_ptr().cast(), ESI_F64),
            Source::TimeCourse(_) => (std::ptr::null(), ESI_F64),
        };
        let mut units = result.units.lock().unwrap_or_else(PoisonError::into_inner);
        let unit = units.entry(field.unit.into()).or_insert_with(|| c_string(field.unit.into()));
        esi_array::view(data, element, &field.shape, unit)
    })
}

/// Writes the whole of a real array, time courses included, in the buffer's type and order. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_read(
    result: Option<&esi_result>,
    name: Text,
    monitor: Option<&esi_monitor>,
    out: Option<&esi_buffer>,
) -> esi_status {
    guard(|| {
        let result = given(result, "result")?;
        let Field { name, shape, source, .. } = result.field(name.get("name")?)?;
        let mut filler = Filler::new(given(out, "out")?, &shape)?;
        let values = match source {
            Source::Reals(values) => values,
            Source::Times => result.times()?,
            Source::Others(..) => {
                refuse!(BadArgument, "{name} does not hold real numbers", "View it with esi_result_array")
            }
            Source::TimeCourse(course) => {
                let job = job(result.threads, monitor);
                if let Block { values: Output::F64(out), planar: true } = filler.out {
                    return TimeCourses::of(&result.estimate, course)?.write_to(&job, out);
                }
                return TimeCourses::of(&result.estimate, course)?.for_each_block(&job, |block| {
                    filler.put(
                        block.epoch * (block.values.len() / block.length),
                        block.start,
                        block.length,
                        block.values,
                    );
                    Ok(())
                });
            }
        };
        filler.put(0, 0, shape.last().copied().unwrap_or(1), values);
        Ok(())
    })
}
