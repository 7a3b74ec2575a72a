//! MATLAB's values, whichever file or workspace they came from.

use esikit_model::numerics::Matrix;
use esikit_model::{Numbers, Result, refuse};

/// Shapes are MATLAB's, and elements lie with the first axis fastest.
#[derive(Clone)]
pub enum Value {
    Numeric(Numeric),
    /// The rows of a character array.
    Text(Vec<String>),
    Cell {
        shape: Vec<usize>,
        items: Vec<Value>,
    },
    /// `values` holds every field of the first element, then of the second, and so on.
    Struct {
        shape: Vec<usize>,
        names: Vec<String>,
        values: Vec<Value>,
    },
    /// What no reader uses, in words such as "a complex array". It is an error only where it is needed.
    Unread(String),
}

/// A real array. Singles stay single, and all other classes become doubles.
#[derive(Clone)]
pub struct Numeric {
    pub shape: Vec<usize>,
    /// As many as the shape has elements.
    pub numbers: Numbers,
    pub logical: bool,
}

impl Numeric {
    pub fn count(&self) -> usize {
        match &self.numbers {
            Numbers::F32(values) => (**values).as_ref().len(),
            Numbers::F64(values) => (**values).as_ref().len(),
        }
    }

    pub fn get(&self, at: usize) -> f64 {
        match &self.numbers {
            Numbers::F32(values) => (**values).as_ref()[at].into(),
            Numbers::F64(values) => (**values).as_ref()[at],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = f64> + '_ {
        let (singles, doubles): (&[f32], &[f64]) = match &self.numbers {
            Numbers::F32(values) => ((**values).as_ref(), &[]),
            Numbers::F64(values) => (&[], (**values).as_ref()),
        };
        singles.iter().map(|&value| value.into()).chain(doubles.iter().copied())
    }

    /// The first two axes, and all the others as a third.
    pub fn dims(&self) -> [usize; 3] {
        let axis = |axis: usize| self.shape.get(axis).copied().unwrap_or(1);
        let rest = self.shape.iter().skip(2).fold(1, |all: usize, &length| all.saturating_mul(length));
        [axis(0), axis(1), rest]
    }

    /// Such as "64 x 3".
    pub fn size(&self) -> String {
        size(&self.shape)
    }
}

fn size(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}

impl Value {
    pub fn array(shape: &[usize], numbers: impl Into<Numbers>) -> Self {
        Self::Numeric(Numeric { shape: shape.to_vec(), numbers: numbers.into(), logical: false })
    }

    pub fn empty() -> Self {
        Self::array(&[0, 0], Vec::<f64>::new())
    }

    pub fn number(value: f64) -> Self {
        Self::row([value])
    }

    pub fn row(values: impl IntoIterator<Item = f64>) -> Self {
        let values = Vec::from_iter(values);
        Self::array(&[1, values.len()], values)
    }

    pub fn column(values: impl IntoIterator<Item = f64>) -> Self {
        let values = Vec::from_iter(values);
        Self::array(&[values.len(), 1], values)
    }

    pub fn logicals(values: impl IntoIterator<Item = bool>) -> Self {
        let values: Vec<f64> = values.into_iter().map(f64::from).collect();
        Self::Numeric(Numeric { shape: vec![values.len(), 1], numbers: values.into(), logical: true })
    }

    /// A row for each point.
    pub fn points(points: &[[f64; 3]]) -> Self {
        let values: Vec<f64> = (0..3).flat_map(|axis| points.iter().map(move |point| point[axis])).collect();
        Self::array(&[points.len(), 3], values)
    }

    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(vec![text.into()])
    }

    /// A column of cells.
    pub fn cells(items: impl IntoIterator<Item = Self>) -> Self {
        let items = Vec::from_iter(items);
        Self::Cell { shape: vec![items.len(), 1], items }
    }

    pub fn structure<N: Into<String>>(fields: impl IntoIterator<Item = (N, Self)>) -> Self {
        let (names, values) = fields.into_iter().map(|(name, value)| (name.into(), value)).unzip();
        Self::Struct { shape: vec![1, 1], names, values }
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Numeric(array) => array.count() == 0,
            Self::Text(rows) => rows.iter().all(String::is_empty),
            Self::Cell { items, .. } => items.is_empty(),
            Self::Struct { values, .. } => values.is_empty(),
            Self::Unread(_) => false,
        }
    }

    /// The elements of a struct array; none for anything else.
    pub fn elements(&self) -> impl ExactSizeIterator<Item = Fields<'_>> {
        let (names, values): (&[String], &[Self]) = match self {
            Self::Struct { names, values, .. } => (names, values),
            _ => (&[], &[]),
        };
        values.chunks_exact(names.len().max(1)).map(move |values| Fields { names, values })
    }

    /// The first element of a struct array.
    pub fn fields(&self) -> Option<Fields<'_>> {
        self.elements().next()
    }

    /// The contents of a cell array; none for anything else.
    pub fn items(&self) -> &[Self] {
        if let Self::Cell { items, .. } = self { items } else { &[] }
    }

    /// One row of text, alone or in a cell, or a number as text.
    pub fn as_text(&self) -> Option<String> {
        match self {
            Self::Text(rows) if rows.len() <= 1 => Some(rows.concat()),
            Self::Numeric(array) if array.count() == 1 => array.iter().next().map(|value| value.to_string()),
            Self::Cell { items, .. } if items.len() == 1 => items[0].as_text(),
            _ => None,
        }
    }

    /// In words, for messages.
    pub fn kind(&self) -> String {
        match self {
            Self::Numeric(array) => format!("a {} array", array.size()),
            Self::Text(_) => "text".into(),
            Self::Cell { shape, .. } => format!("a {} cell array", size(shape)),
            Self::Struct { .. } => "a structure".into(),
            Self::Unread(what) => what.clone(),
        }
    }

    /// `name` is what a refusal calls this value.
    pub fn numeric(&self, name: &str) -> Result<&Numeric> {
        match self {
            Self::Numeric(array) => Ok(array),
            _ => refuse!(
                Inconsistent,
                ("{name} is {}", self.kind()),
                "It must be a full array of real numbers"
            ),
        }
    }
}

/// One element of a struct array. An empty field counts as absent, as it does in the toolboxes.
#[derive(Clone, Copy, Default)]
pub struct Fields<'a> {
    names: &'a [String],
    values: &'a [Value],
}

impl<'a> Fields<'a> {
    pub fn iter(self) -> impl Iterator<Item = (&'a str, &'a Value)> {
        self.names.iter().map(String::as_str).zip(self.values)
    }

    /// Whether all of these fields exist, even if empty.
    pub fn declares(self, names: &[&str]) -> bool {
        names.iter().all(|name| self.names.iter().any(|own| own == name))
    }

    pub fn get(self, name: &str) -> Option<&'a Value> {
        self.iter().find(|(own, value)| *own == name && !value.is_empty()).map(|(_, value)| value)
    }

    pub fn has(self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn need(self, name: &str) -> Result<&'a Value> {
        match self.get(name) {
            Some(value) => Ok(value),
            None => {
                refuse!(MissingContent, "the field {name} is missing or empty", "Add it to the structure")
            }
        }
    }

    /// The result of `read`, if the field is there.
    pub fn optional<T>(self, name: &str, read: impl FnOnce(Self, &str) -> Result<T>) -> Result<Option<T>> {
        self.has(name).then(|| read(self, name)).transpose()
    }

    /// A nested structure, which has no fields if it is absent.
    pub fn child(self, name: &str) -> Self {
        self.get(name).and_then(Value::fields).unwrap_or_default()
    }

    /// The elements of a nested struct array.
    pub fn children(self, name: &str) -> Vec<Self> {
        self.get(name).map_or(Vec::new(), |value| value.elements().collect())
    }

    pub fn numeric(self, name: &str) -> Result<&'a Numeric> {
        self.need(name)?.numeric(name)
    }

    pub fn numbers(self, name: &str) -> Result<Vec<f64>> {
        Ok(self.numeric(name)?.iter().collect())
    }

    pub fn number(self, name: &str) -> Result<f64> {
        let array = self.numeric(name)?;
        match array.iter().next() {
            Some(value) if array.count() == 1 => Ok(value),
            _ => refuse!(Inconsistent, ("{name} is {}", array.size()), "It must be one number"),
        }
    }

    /// A whole number from 0 to `limit`.
    pub fn count(self, name: &str, limit: usize) -> Result<usize> {
        let value = self.number(name)?;
        if value.fract() != 0.0 || !(0.0..=limit as f64).contains(&value) {
            refuse!(TooLarge, "{name} is {value}", "It must be a whole number up to the limit of {limit}");
        }
        Ok(value as usize)
    }

    /// Places among `count` things, which the field numbers from `first`, as indices from 0.
    pub fn indices(self, name: &str, first: usize, count: usize) -> Result<Vec<usize>> {
        let index = |value: f64| {
            if value.fract() != 0.0 || !(first as f64..(first + count) as f64).contains(&value) {
                refuse!(Inconsistent, "{name} holds {value}", "It must number {count} things from {first}");
            }
            Ok(value as usize - first)
        };
        self.numeric(name)?.iter().map(index).collect()
    }

    pub fn matrix(self, name: &str) -> Result<Matrix> {
        let array = self.numeric(name)?;
        match array.dims() {
            [rows, columns, 1] => Ok(Matrix::from_iterator(rows, columns, array.iter())),
            _ => refuse!(Inconsistent, ("{name} is {}", array.size()), "It must be a matrix"),
        }
    }

    /// The rows of an N x 3 array.
    pub fn points(self, name: &str) -> Result<Vec<[f64; 3]>> {
        let matrix = self.matrix(name)?;
        if matrix.ncols() != 3 {
            refuse!(
                Inconsistent,
                ("{name} is {} x {}", matrix.nrows(), matrix.ncols()),
                "It must have 3 columns"
            );
        }
        Ok(matrix.row_iter().map(|row| [row[0], row[1], row[2]]).collect())
    }

    /// The rows of an N x 3 array of corners among `count`, numbered from 1, as indices from 0.
    pub fn triangles(self, name: &str, count: usize) -> Result<Vec<[i64; 3]>> {
        self.indices(name, 1, count)?;
        Ok(self.points(name)?.into_iter().map(|corners| corners.map(|corner| corner as i64 - 1)).collect())
    }

    pub fn text(self, name: &str) -> Option<String> {
        self.get(name)?.as_text()
    }

    /// A cell array of text, or the rows of a character array without their padding.
    pub fn texts(self, name: &str) -> Result<Vec<String>> {
        let value = self.need(name)?;
        let text = |item: &Value| if item.is_empty() { Some(String::new()) } else { item.as_text() };
        let texts = match value {
            Value::Text(rows) => Some(rows.iter().map(|row| row.trim_end().to_owned()).collect()),
            Value::Cell { items, .. } => items.iter().map(text).collect(),
            _ => None,
        };
        match texts {
            Some(texts) => Ok(texts),
            None => refuse!(
                Inconsistent,
                ("{name} is {}", value.kind()),
                "It must be a cell array of text in single quotes"
            ),
        }
    }
}

/// The rows of a character array, whose elements lie column by column.
pub(super) fn rows_of<T: Copy>(units: &[T], rows: usize, decode: impl Fn(&[T]) -> String) -> Value {
    let row = |row: usize| decode(&units[row..].iter().step_by(rows).copied().collect::<Vec<_>>());
    Value::Text((0..rows.min(units.len())).map(row).collect())
}
