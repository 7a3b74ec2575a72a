//! A field: what is said of it, and the way between its value and the struct that holds it.

use super::spec::Spec;
use crate::{Matrix, Result, Samples, Strided};
use serde_json::json;
use std::borrow::Cow;
use std::sync::Arc;

/// Samples, and whether they have an axis of epochs.
#[derive(Clone)]
pub struct SampleArray {
    pub samples: Arc<dyn Samples>,
    pub epoched: bool,
}

/// A field's value. It borrows what the struct holds in one piece.
pub enum Value<'a> {
    Number(f64),
    Text(&'a str),
    Names(Vec<&'a str>),
    Reals(Cow<'a, [f64]>),
    Indices(Cow<'a, [i64]>),
    Points(Cow<'a, [[f64; 3]]>),
    /// Three sources each.
    Triangles(&'a [[i64; 3]]),
    Matrix(&'a Matrix),
    Leadfield(&'a Strided),
    Samples(SampleArray),
}

type Put<T, V> = fn(&mut T, V) -> Result<()>;
type List<'a, V> = Option<Cow<'a, [V]>>;

/// A field's kind, with the functions that get it from a `T` and put it into one. The first gives `None` where the
/// field is absent or has its default.
pub enum Kind<T> {
    Number(fn(&T) -> Option<f64>, Put<T, f64>),
    Text(fn(&T) -> Option<&str>, Put<T, String>),
    Names(fn(&T) -> Option<Vec<&str>>, Put<T, Vec<String>>),
    Reals(fn(&T) -> List<'_, f64>, Put<T, Vec<f64>>),
    Indices(fn(&T) -> List<'_, i64>, Put<T, Vec<i64>>),
    Points(fn(&T) -> List<'_, [f64; 3]>, Put<T, Vec<[f64; 3]>>),
    Triangles(fn(&T) -> Option<&[[i64; 3]]>, Put<T, Vec<[i64; 3]>>),
    /// With a row for each channel.
    Matrix(fn(&T) -> Option<&Matrix>, Put<T, Matrix>),
    Leadfield(fn(&T) -> Option<&Strided>, Put<T, Strided>),
    Samples(fn(&T) -> Option<SampleArray>, Put<T, SampleArray>),
}

pub struct Field<T> {
    pub spec: Spec,
    pub kind: Kind<T>,
}

impl<T> Field<T> {
    pub fn get<'a>(&self, holder: &'a T) -> Option<Value<'a>> {
        match self.kind {
            Kind::Number(get, _) => get(holder).map(Value::Number),
            Kind::Text(get, _) => get(holder).map(Value::Text),
            Kind::Names(get, _) => get(holder).map(Value::Names),
            Kind::Reals(get, _) => get(holder).map(Value::Reals),
            Kind::Indices(get, _) => get(holder).map(Value::Indices),
            Kind::Points(get, _) => get(holder).map(Value::Points),
            Kind::Triangles(get, _) => get(holder).map(Value::Triangles),
            Kind::Matrix(get, _) => get(holder).map(Value::Matrix),
            Kind::Leadfield(get, _) => get(holder).map(Value::Leadfield),
            Kind::Samples(get, _) => get(holder).map(Value::Samples),
        }
    }

    /// Its kind as a caller sees it: "number", "text", "names", "indices" or "reals".
    pub fn kind_name(&self) -> &'static str {
        match self.kind {
            Kind::Number(..) => "number",
            Kind::Text(..) => "text",
            Kind::Names(..) => "names",
            Kind::Indices(..) | Kind::Triangles(..) => "indices",
            Kind::Reals(..)
            | Kind::Points(..)
            | Kind::Matrix(..)
            | Kind::Leadfield(..)
            | Kind::Samples(..) => "reals",
        }
    }

    pub fn describe(&self) -> serde_json::Value {
        let spec = &self.spec;
        json!({
            "name": spec.name,
            "kind": self.kind_name(),
            "axes": spec.axis_names(),
            "unit": spec.unit,
            "limit": spec.limit(),
            "required": spec.required,
            "counts": spec.counts,
            "original": spec.original,
        })
    }
}

/// The whole of most functions that put a field.
pub(super) fn set<V>(place: &mut V, value: V) -> Result<()> {
    *place = value;
    Ok(())
}

/// Puts a column into a table. Their lengths have been compared.
pub(super) fn set_each<R, V>(rows: &mut [R], values: Vec<V>, place: fn(&mut R) -> &mut V) -> Result<()> {
    for (row, value) in rows.iter_mut().zip(values) {
        *place(row) = value;
    }
    Ok(())
}

pub(super) fn texts(names: &[impl AsRef<str>]) -> Vec<&str> {
    names.iter().map(AsRef::as_ref).collect()
}

/// A column of a table, unless it holds nothing but `default`.
pub(super) fn column<V: PartialEq>(values: impl Iterator<Item = V>, default: V) -> Option<Vec<V>> {
    let values = Vec::from_iter(values);
    values.iter().any(|value| *value != default).then_some(values)
}
