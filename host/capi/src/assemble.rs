//! From the caller's parts to a head or a recording.

use crate::parts::{Part, esi_parts};
use esikit_model::schema::{self, Reader, SampleArray, Spec};
use esikit_model::{Head, Matrix, Origin, Recording, Result, Strided, limits, metres, refuse};
use std::sync::Arc;

impl Part {
    /// With axes of length 1 put in front, up to three.
    fn padded(&self) -> Result<Strided> {
        let shape @ [first, second, _] = match self.shape[..] {
            [] => [1, 1, 1],
            [a] => [1, 1, a],
            [a, b] => [1, a, b],
            [a, b, c] => [a, b, c],
            _ => refuse!(Inconsistent, ("its shape is {:?}", self.shape), "Give at most three axes"),
        };
        if self.row_major {
            return Strided::row_major(self.numbers.clone(), shape);
        }
        Strided::new(self.numbers.clone(), shape, [1, first, first.saturating_mul(second)])
    }

    fn leadfield(&self, sources: usize) -> Result<Strided> {
        match self.shape[..] {
            [_, _, _] => self.padded(),
            [rows, columns] if columns == sources || columns == 3 * sources => {
                let components = if columns == sources { 1 } else { 3 };
                let strides =
                    if self.row_major { [columns, components, 1] } else { [1, components * rows, rows] };
                Strided::new(self.numbers.clone(), [rows, sources, components], strides)
            }
            _ => refuse!(
                Inconsistent,
                ("its shape is {:?}, but there are {sources} positions", self.shape),
                "It must be channels x sources x 3, channels x (3 sources) or channels x sources",
            ),
        }
    }

    fn matrix(&self) -> Result<Matrix> {
        let [rows, columns] = self.shape[..] else {
            refuse!(
                Inconsistent,
                ("its shape is {:?}", self.shape),
                "It must have two axes, and a row for each channel"
            )
        };
        limits::check_count("channels", rows.max(columns), limits::CHANNELS)?;
        let values = self.padded()?;
        Ok(Matrix::from_fn(rows, columns, |row, column| values.get([0, row, column])))
    }

    fn triples(&self, most: usize) -> Result<Vec<[f64; 3]>> {
        let [rows, 3] = self.shape[..] else {
            refuse!(Inconsistent, ("its shape is {:?}", self.shape), "Give three columns")
        };
        limits::check_count("rows", rows, most)?;
        let values = self.padded()?;
        Ok((0..rows).map(|row| [0, 1, 2].map(|axis| values.get([0, row, axis]))).collect())
    }

    /// In metres. Without a unit of its own it has `unit`.
    fn points(&self, most: usize, unit: &str) -> Result<Vec<[f64; 3]>> {
        let unit = if self.unit.is_empty() { unit } else { &self.unit };
        let factor = if unit.trim().is_empty() { 1.0 } else { metres(unit)? };
        Ok(self.triples(most)?.into_iter().map(|point| point.map(|value| value * factor)).collect())
    }

    /// A row or a column will do.
    fn vector(&self, most: usize) -> Result<Vec<f64>> {
        let values = self.padded()?;
        let count = values.shape().iter().product();
        if count > 0 && !values.shape().contains(&count) {
            refuse!(Inconsistent, ("its shape is {:?}", self.shape), "Give one axis");
        }
        limits::check_count("entries", count, most)?;
        Ok((0..count).map(|at| values.get(values.shape().map(|length| at.min(length - 1)))).collect())
    }
}

impl esi_parts {
    fn array<T>(&self, spec: &Spec, convert: impl FnOnce(&Part) -> Result<T>) -> Result<Option<T>> {
        self.arrays.get(spec.name).map(convert).transpose().map_err(|error| error.about(spec.name))
    }

    fn unit_of(&self, name: &str) -> &str {
        self.arrays.get(name).map_or("", |part| &part.unit)
    }

    fn origin(&self, default: &str) -> Origin {
        Origin::named(self.texts.get("name").map_or(default, String::as_str))
    }

    pub fn head(&self) -> Result<Head> {
        let origin = self.origin("the head");
        Head::new(
            schema::read_head(&mut PartsReader(self), origin.clone()).map_err(|error| error.about(origin))?,
        )
    }

    pub fn recording(&self) -> Result<Recording> {
        let origin = self.origin("the recording");
        let recording = schema::read_recording(&mut PartsReader(self), origin.clone());
        esikit_core::admit(recording.map_err(|error| error.about(origin))?)
    }
}

struct PartsReader<'a>(&'a esi_parts);

impl Reader for PartsReader<'_> {
    fn number(&mut self, spec: &Spec) -> Result<Option<f64>> {
        Ok(self.0.numbers.get(spec.name).copied())
    }

    fn text(&mut self, spec: &Spec) -> Result<Option<String>> {
        let text = self.0.texts.get(spec.name).cloned();
        if spec.name == "unit" {
            return Ok(text.or_else(|| Some(self.0.unit_of("data").into())).filter(|unit| !unit.is_empty()));
        }
        Ok(text)
    }

    fn names(&mut self, spec: &Spec, _: Option<usize>) -> Result<Option<Vec<String>>> {
        let Some(names) = self.0.lists.get(spec.name) else { return Ok(None) };
        if spec.name == "channel_types" {
            // Toolboxes write them in either case.
            return Ok(Some(names.iter().map(|kind| kind.trim().to_uppercase()).collect()));
        }
        Ok(Some(names.clone()))
    }

    fn vector(&mut self, spec: &Spec) -> Result<Option<Vec<f64>>> {
        self.0.array(spec, |part| part.vector(spec.limit()))
    }

    fn triples(&mut self, spec: &Spec) -> Result<Option<Vec<[f64; 3]>>> {
        if spec.unit == "m" {
            return self.0.array(spec, |part| part.points(spec.limit(), self.0.unit_of("positions")));
        }
        self.0.array(spec, |part| part.triples(spec.limit()))
    }

    fn matrix(&mut self, spec: &Spec, _: usize) -> Result<Option<Matrix>> {
        self.0.array(spec, Part::matrix)
    }

    fn leadfield(&mut self, spec: &Spec, _: usize, sources: usize) -> Result<Option<Strided>> {
        self.0.array(spec, |part| part.leadfield(sources))
    }

    fn samples(&mut self, spec: &Spec, _: usize) -> Result<Option<SampleArray>> {
        self.0.array(spec, |part| {
            Ok(SampleArray { samples: Arc::new(part.padded()?), epoched: part.shape.len() == 3 })
        })
    }
}
