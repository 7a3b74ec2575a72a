//! Reading a result.

use crate::array::{ESI_COMPLEX, ESI_F64, ESI_I64, ESI_SOURCE, esi_array, esi_buffer};
use crate::filler::Filler;
use crate::inputs::describe_geometry;
use crate::monitor::{esi_monitor, job};
use crate::result::esi_result;
use crate::status::{answer, esi_status, guard, say};
use crate::text::{Text, c_string, given};
use esikit_core::apply::TimeCourses;
use esikit_model::schema::{GEOMETRY, Value};
use esikit_model::wording::suggestion;
use esikit_model::{Result, TimeCourse, Values, limits, refuse};
use esikit_stream::{Block, Output};
use serde_json::json;
use std::borrow::Cow;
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
    axes: Vec<String>,
    unit: &'a str,
    source: Source<'a>,
}

impl esi_result {
    fn fields(&self) -> Vec<Field<'_>> {
        let estimate = &self.estimate;
        let mut fields = Vec::new();
        let mut add = |name, shape: &[usize], unit, source| {
            fields.push(Field {
                name,
                shape: shape.into(),
                axes: estimate.axes(name, shape.len()),
                unit,
                source,
            })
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
        for field in GEOMETRY {
            let (shape, source) = match field.get(&estimate.geometry) {
                Some(Value::Reals(Cow::Borrowed(values))) => (vec![values.len()], Source::Reals(values)),
                Some(Value::Indices(Cow::Borrowed(values))) => {
                    (vec![values.len()], integers(values, ESI_I64))
                }
                Some(Value::Points(Cow::Borrowed(rows))) => {
                    (vec![rows.len(), 3], Source::Reals(rows.as_flattened()))
                }
                Some(Value::Triangles(rows)) => {
                    (vec![rows.len(), 3], integers(rows.as_flattened(), ESI_SOURCE))
                }
                _ => continue,
            };
            let spec = &field.spec;
            fields.push(Field {
                name: spec.in_result,
                shape,
                axes: spec.axis_names(),
                unit: spec.unit,
                source,
            });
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

/// How the result was made ("estimator", "options", "rank", "converged", "warnings" and the rest of its file's
/// record), with "channels", "region_names", "frame", "space", "source_space" (a hash that two results share when
/// their sources correspond one to one), "peak" (the map's strongest source), "arrays" (the names that
/// `esi_result_array` takes) and "axes" (by array, the names of its axes). Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_result_describe(
    result: Option<&esi_result>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
) -> esi_status {
    say(out, || {
        let result = given(result, "result")?;
        let estimate = &result.estimate;
        let mut description = json!(result.estimate.record);
        description["channels"] = json!(estimate.channels);
        describe_geometry(&estimate.geometry, &mut description);
        description["peak"] = json!(estimate.peak());
        let fields = result.fields();
        description["arrays"] = fields.iter().map(|field| field.name).collect();
        description["axes"] = fields.into_iter().map(|field| (field.name, field.axes)).collect();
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
        // SAFETY: the result keeps the unit, which never moves, until it is freed.
        unsafe { esi_array::view(data, element, &field.shape, unit) }
    })
}

/// Writes the whole of a real array, time courses included, in the buffer's type and order. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn esi_result_read(
    result: Option<&esi_result>,
    name: Text,
    monitor: Option<&esi_monitor>,
    out: Option<&esi_buffer>,
) -> esi_status {
    guard(|| {
        let result = given(result, "result")?;
        let Field { name, shape, source, .. } = result.field(name.get("name")?)?;
        let out = given(out, "out")?;
        // SAFETY: by the header's conventions, a buffer is as its members say and apart from the inputs.
        let mut filler = unsafe { Filler::new(out, &shape) }?;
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
