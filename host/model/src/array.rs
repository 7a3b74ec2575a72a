//! The arrays of a result.

/// An array's elements, with its last axis fastest.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    Real(Vec<f64>),
    /// Real and imaginary parts.
    Complex(Vec<[f64; 2]>),
    Integer(Vec<i64>),
    /// Sources of the head, from 0.
    Sources(Vec<i64>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    /// Empty if it has none.
    pub unit: String,
    pub values: Values,
}

impl Array {
    pub fn real(shape: &[usize], unit: &str, values: Vec<f64>) -> Self {
        Self { shape: shape.to_vec(), unit: unit.into(), values: Values::Real(values) }
    }

    pub fn sources(values: Vec<i64>) -> Self {
        Self { shape: vec![values.len()], unit: String::new(), values: Values::Sources(values) }
    }

    /// The elements of a real array; none for another kind.
    pub fn reals(&self) -> &[f64] {
        if let Values::Real(values) = &self.values { values } else { &[] }
    }

    /// The elements of an array of integers or sources; none for another kind.
    pub fn integers(&self) -> &[i64] {
        if let Values::Integer(values) | Values::Sources(values) = &self.values { values } else { &[] }
    }
}
