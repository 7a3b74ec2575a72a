//! A result as a plain structure, which MATLAB can copy and save, and back. Its indices count from 1.

use super::geometry;
use crate::mat::{Numeric, Value};
use esikit_core::apply::TimeCourses;
use esikit_model::schema::GEOMETRY;
use esikit_model::settings::Part;
use esikit_model::{
    Array, Estimate, Job, Record, Result, Settings, Signal, TimeCourse, Values, limits, message, names,
    refuse,
};
use esikit_os as os;
use esikit_runtime::Estimator;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::BTreeMap;

/// What the way back needs and MATLAB's arrays do not keep. It is the field `provenance`, as JSON.
#[derive(Serialize, Deserialize)]
struct Provenance {
    record: Record,
    arrays: BTreeMap<String, Layout>,
    toolbox: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Layout {
    shape: Vec<usize>,
    unit: String,
    kind: Kind,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Kind {
    Real,
    Complex,
    Integer,
    Sources,
}

/// The name of a MATLAB field.
fn identifier(name: &str) -> String {
    let prefix = if name.starts_with(|letter: char| letter.is_ascii_alphabetic()) { "" } else { "x" };
    let letters = name.chars().map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' });
    prefix.chars().chain(letters).take(63).collect()
}

/// The group of an array such as "dipoles/sources", if it has one, and its field.
fn place(name: &str) -> (Option<String>, String) {
    name.split_once('/')
        .map_or((None, identifier(name)), |(group, own)| (Some(identifier(group)), identifier(own)))
}

fn nested(entries: Vec<(String, Value)>) -> Value {
    let (mut fields, mut groups) = (BTreeMap::new(), BTreeMap::<_, BTreeMap<_, _>>::new());
    for (name, value) in entries {
        match place(&name) {
            (Some(group), own) => groups.entry(group).or_default().insert(own, value),
            (None, own) => fields.insert(own, value),
        };
    }
    fields.extend(groups.into_iter().map(|(name, group)| (name, Value::structure(group))));
    Value::structure(fields)
}

/// The elements of a row-major array of `shape`, in column-major order.
fn axes_reversed(shape: &[usize], element: impl Fn(usize) -> f64) -> Vec<f64> {
    let (&length, leading) = shape.split_last().unwrap_or((&1, &[]));
    let mut rows = vec![0];
    let mut step = leading.iter().product::<usize>();
    for &axis in leading {
        step /= axis.max(1);
        rows = (0..axis).flat_map(|at| rows.iter().map(move |row| row + at * step)).collect();
    }
    let mut out = os::zeros(rows.len() * length);
    // A few rows at a time stay in the cache.
    for (block, some) in rows.chunks(64).enumerate() {
        for column in 0..length {
            let out = &mut out[column * rows.len() + 64 * block..];
            out.iter_mut().zip(some).for_each(|(out, row)| *out = element(row * length + column));
        }
    }
    out
}

fn array_value(array: &Array) -> (Kind, Value) {
    let shape = Vec::from_iter(array.shape.iter().copied().chain([1, 1]).take(array.shape.len().max(2)));
    let value = |numbers: Vec<f64>| Value::array(&shape, numbers);
    let integers =
        |values: &[i64], first: i64| value(axes_reversed(&array.shape, |at| (values[at] + first) as f64));
    match &array.values {
        Values::Real(values) => (Kind::Real, value(axes_reversed(&array.shape, |at| values[at]))),
        Values::Complex(values) => {
            let part = |part: usize| value(axes_reversed(&array.shape, |at| values[at][part]));
            (Kind::Complex, Value::structure([("real", part(0)), ("imag", part(1))]))
        }
        Values::Integer(values) => (Kind::Integer, integers(values, 0)),
        Values::Sources(values) => (Kind::Sources, integers(values, 1)),
    }
}

/// `first` is added to every number.
fn json_value(json: &Json, first: f64) -> Value {
    match json {
        Json::Null => Value::empty(),
        Json::Bool(truth) => Value::logicals([*truth]),
        Json::Number(number) => Value::number(number.as_f64().unwrap_or(f64::NAN) + first),
        Json::String(text) => Value::text(text),
        Json::Array(items) if !items.is_empty() && items.iter().all(Json::is_number) => {
            Value::row(items.iter().filter_map(Json::as_f64).map(|number| number + first))
        }
        Json::Array(items) => Value::cells(items.iter().map(|item| json_value(item, first))),
        Json::Object(fields) => {
            let fields = fields.iter().map(|(name, json)| (identifier(name), json_value(json, first)));
            Value::structure(BTreeMap::from_iter(fields))
        }
    }
}

/// The names of each array's axes, with one field for each array, as `units` has.
fn axes_value(estimate: &Estimate, arrays: &BTreeMap<String, Layout>) -> Value {
    let own = arrays.iter().map(|(name, layout)| (name.as_str(), estimate.axes(name, layout.shape.len())));
    let times = (estimate.record.sample_count > 0).then(|| ("times", estimate.axes("times", 1)));
    let present = GEOMETRY
        .iter()
        .filter(|field| !field.spec.axes.is_empty() && field.get(&estimate.geometry).is_some());
    let all = own.chain(times).chain(present.map(|field| (field.spec.in_result, field.spec.axis_names())));
    let fields = all.map(|(name, axes)| (identifier(name), Value::cells(axes.into_iter().map(Value::text))));
    Value::structure(BTreeMap::from_iter(fields))
}

/// The time courses to hand over, with their shapes.
fn courses(job: &Job, estimate: &Estimate, settings: &Settings) -> Result<Vec<(TimeCourse, Vec<usize>)>> {
    let mut courses = Vec::new();
    for (course, part) in TimeCourse::ALL.into_iter().zip([Part::Timecourses, Part::Vectors, Part::Regions]) {
        let usual = part == Part::Timecourses || estimate.array(course.name()).is_some();
        match (
            &settings.output.save,
            TimeCourses::of(estimate, course).map(|courses| courses.shape().to_vec()),
        ) {
            (Some(parts), shape) if parts.contains(&part) => courses.push((course, shape?)),
            (None, Ok(shape)) if usual && limits::bytes(&shape, 8) <= 1 << 30 => {
                courses.push((course, shape))
            }
            (None, Ok(_)) if usual => job.warn(message!(
                TooLarge,
                ("{} are over 1 GiB", course.name()),
                "To get them, name them in save"
            )),
            _ => {}
        }
    }
    courses.iter().try_for_each(|(course, shape)| limits::check_array(course.name(), shape, 8).map(drop))?;
    Ok(courses)
}

/// Time courses stand in it by name alone, so that they are made straight in the caller's arrays.
pub fn to_value(
    job: &Job,
    estimate: &Estimate,
    estimator: Option<&Estimator>,
    settings: &Settings,
) -> Result<Value> {
    let record = &estimate.record;
    let mut entries = Vec::new();
    let mut arrays = BTreeMap::new();
    let left_out = |part| settings.output.save.as_ref().is_some_and(|parts| !parts.contains(&part));
    for (name, array) in &estimate.arrays {
        let is_course = name == "times" || TimeCourse::ALL.iter().any(|course| course.name() == name);
        if !(is_course
            || name == names::KERNEL && left_out(Part::Kernel)
            || [names::MAP, names::CONDITION_MAPS].contains(&name.as_str()) && left_out(Part::Map))
        {
            let (kind, value) = array_value(array);
            arrays
                .insert(name.clone(), Layout { shape: array.shape.clone(), unit: array.unit.clone(), kind });
            entries.push((name.clone(), value));
        }
    }
    for (course, shape) in courses(job, estimate, settings)? {
        arrays.insert(
            course.name().into(),
            Layout { shape, unit: estimate.course_unit().into(), kind: Kind::Real },
        );
        entries.push((course.name().into(), Value::Unread(course.name().into())));
    }
    let described = estimator.map(Estimator::describe).unwrap_or_default();
    let is_sources = |key: &str| {
        let mut options = described["options"].as_array().into_iter().flatten();
        options.any(|option| option["key"] == key && option["type"] == "sources")
    };
    let options =
        record.options.iter().map(|(key, json)| (identifier(key), json_value(json, is_sources(key).into())));
    let units = arrays.iter().filter(|(_, layout)| !layout.unit.is_empty());
    let units =
        BTreeMap::from_iter(units.map(|(name, layout)| (identifier(name), Value::text(&layout.unit))));
    let axes = axes_value(estimate, &arrays);
    let samples = limits::check_array("times", &[record.sample_count], 8)?;
    let facts = serde_json::json!(record);
    entries.extend(
        facts.as_object().into_iter().flatten().map(|(name, json)| (name.clone(), json_value(json, 0.0))),
    );
    let provenance =
        Provenance { record: record.clone(), arrays, toolbox: estimate.geometry.toolbox.clone() };
    let others = [
        ("options", Some(Value::structure(BTreeMap::from_iter(options)))),
        ("units", Some(Value::structure(units))),
        ("axes", Some(axes)),
        ("source_space", Some(Value::text(estimate.geometry.source_space()))),
        ("channels", Some(Value::cells(estimate.channels.iter().map(Value::text)))),
        (
            names::CONDITION_NAMES,
            record.condition_names.as_ref().map(|both| Value::cells(both.iter().map(Value::text))),
        ),
        ("times", (samples > 0).then(|| Value::row((0..samples).map(|sample| estimate.time(sample))))),
        ("peak", estimate.map().map(|_| Value::row(estimate.peak().map(|peak| peak as f64 + 1.0)))),
        ("provenance", Some(Value::text(serde_json::json!(provenance).to_string()))),
    ];
    let others = others.into_iter().chain(geometry::values(&estimate.geometry));
    entries.extend(others.filter_map(|(name, value)| Some((name.into(), value?))));
    Ok(nested(entries))
}

fn array_from(name: &str, value: &Value, layout: Layout) -> Result<Array> {
    let reversed = Vec::from_iter(layout.shape.iter().rev().copied());
    let reals = |array: &Numeric| {
        let long = |shape: &[usize]| Vec::from_iter(shape.iter().copied().filter(|&length| length != 1));
        if long(&array.shape) != long(&layout.shape) {
            refuse!(
                Inconsistent,
                ("{name} is {}, but its shape was {:?}", array.size(), layout.shape),
                "Leave it whole, or remove it"
            );
        }
        Ok(axes_reversed(&reversed, |at| array.get(at)))
    };
    let integers = |first: i64| -> Result<_> {
        Ok(reals(value.numeric(name)?)?
            .into_iter()
            .map(|value| (value as i64).saturating_sub(first))
            .collect())
    };
    let values = match layout.kind {
        Kind::Real => Values::Real(reals(value.numeric(name)?)?),
        Kind::Complex => {
            let [real, imag] =
                ["real", "imag"].map(|part| reals(value.fields().unwrap_or_default().numeric(part)?));
            Values::Complex(real?.into_iter().zip(imag?).map(Into::into).collect())
        }
        Kind::Integer => Values::Integer(integers(0)?),
        Kind::Sources => Values::Sources(integers(1)?),
    };
    Ok(Array { shape: layout.shape, unit: layout.unit, values })
}

pub fn from_value(value: &Value) -> Result<Estimate> {
    let fields = value.fields().unwrap_or_default();
    let provenance = fields.text("provenance").and_then(|text| serde_json::from_str(&text).ok());
    let Some(Provenance { record, arrays: layouts, toolbox }) = provenance else {
        refuse!(
            MissingContent,
            "its field provenance is missing or was changed",
            "Give what esikit.solve returned"
        );
    };
    let mut arrays = BTreeMap::new();
    for (name, layout) in layouts {
        let (group, own) = place(&name);
        if let Some(value) = group.map_or(fields, |group| fields.child(&group)).get(&own) {
            let array = array_from(&name, value, layout)?;
            arrays.insert(name, array.into());
        } else if layout.shape.contains(&0) {
            // An empty field counts as missing.
            let values = if matches!(layout.kind, Kind::Sources) {
                Values::Sources(Vec::new())
            } else {
                Values::Real(Vec::new())
            };
            arrays.insert(name, Array { shape: layout.shape, unit: layout.unit, values }.into());
        }
    }
    let geometry = geometry::from_fields(fields, toolbox)?.into();
    let channels = fields.texts("channels")?;
    let estimate = Estimate { record, geometry, channels, arrays, signal: Signal::None, applier: None };
    estimate.check().map(|()| estimate)
}
