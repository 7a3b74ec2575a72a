//! The geometry in a result's structure, and back. Its indices count from 1.

use crate::mat::{Fields, Value};
use esikit_model::schema::{self, Axis, GEOMETRY, Kind, Reach, Reader, SampleArray, Spec};
use esikit_model::{Geometry, Matrix, Result, Strided};

/// What MATLAB adds to each of a field's numbers.
fn first(spec: &Spec) -> f64 {
    f64::from(spec.counts)
}

fn vector(spec: &Spec, values: impl Iterator<Item = f64>) -> Value {
    let values = values.map(|value| value + first(spec));
    if spec.axes == [Axis::Xyz] { Value::row(values) } else { Value::column(values) }
}

/// Each field under its name in a result. A text that is absent is empty.
pub fn values(geometry: &Geometry) -> impl Iterator<Item = (&'static str, Option<Value>)> {
    GEOMETRY.iter().filter(|field| field.spec.reach != Reach::Files).map(|field| {
        let spec = &field.spec;
        let value = match field.get(geometry) {
            Some(schema::Value::Number(number)) => Some(Value::number(number)),
            Some(schema::Value::Text(text)) => Some(Value::text(text)),
            Some(schema::Value::Names(names)) => Some(Value::cells(names.into_iter().map(Value::text))),
            Some(schema::Value::Reals(values)) => Some(vector(spec, values.iter().copied())),
            Some(schema::Value::Indices(values)) => {
                Some(vector(spec, values.iter().map(|&index| index as f64)))
            }
            Some(schema::Value::Points(points)) => Some(Value::points(&points)),
            Some(schema::Value::Triangles(rows)) => {
                let rows = rows.iter().map(|corners| corners.map(|corner| corner as f64 + first(spec)));
                Some(Value::points(&Vec::from_iter(rows)))
            }
            _ => matches!(field.kind, Kind::Text(..)).then(|| Value::text("")),
        };
        (spec.in_result, value)
    })
}

pub fn from_fields(fields: Fields, toolbox: Option<String>) -> Result<Geometry> {
    Ok(Geometry { toolbox, ..schema::read_geometry(&mut StructureReader(fields))? })
}

struct StructureReader<'a>(Fields<'a>);

impl<'a> StructureReader<'a> {
    /// The structure that holds a field, and its name there.
    fn place(&self, spec: &Spec) -> (Fields<'a>, &'static str) {
        match spec.in_result.split_once('/') {
            Some((group, name)) => (self.0.child(group), name),
            None => (self.0, spec.in_result),
        }
    }
}

impl Reader for StructureReader<'_> {
    fn number(&mut self, spec: &Spec) -> Result<Option<f64>> {
        let (fields, name) = self.place(spec);
        fields.optional(name, Fields::number)
    }

    fn text(&mut self, spec: &Spec) -> Result<Option<String>> {
        let (fields, name) = self.place(spec);
        Ok(fields.text(name))
    }

    fn names(&mut self, spec: &Spec, _: Option<usize>) -> Result<Option<Vec<String>>> {
        let (fields, name) = self.place(spec);
        fields.optional(name, Fields::texts)
    }

    fn vector(&mut self, spec: &Spec) -> Result<Option<Vec<f64>>> {
        let (fields, name) = self.place(spec);
        let numbers = fields.optional(name, Fields::numbers)?;
        Ok(numbers.map(|numbers| numbers.into_iter().map(|number| number - first(spec)).collect()))
    }

    fn triples(&mut self, spec: &Spec) -> Result<Option<Vec<[f64; 3]>>> {
        let (fields, name) = self.place(spec);
        let rows = fields.optional(name, Fields::points)?;
        Ok(rows.map(|rows| rows.into_iter().map(|row| row.map(|number| number - first(spec))).collect()))
    }

    // A result has nothing of these kinds.

    fn matrix(&mut self, _: &Spec, _: usize) -> Result<Option<Matrix>> {
        Ok(None)
    }

    fn leadfield(&mut self, _: &Spec, _: usize, _: usize) -> Result<Option<Strided>> {
        Ok(None)
    }

    fn samples(&mut self, _: &Spec, _: usize) -> Result<Option<SampleArray>> {
        Ok(None)
    }
}
