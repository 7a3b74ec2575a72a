//! Input numbers in the precision and layout that they came in, so that they are copied only once.

use crate::numerics::kernels::{gather_f32, gather_f64};
use crate::{Matrix, Result, refuse};
use std::sync::Arc;

/// Numbers that are owned, or borrowed from a caller who keeps them alive.
#[derive(Clone)]
pub enum Numbers {
    F32(Arc<dyn AsRef<[f32]> + Send + Sync>),
    F64(Arc<dyn AsRef<[f64]> + Send + Sync>),
}

impl From<Vec<f32>> for Numbers {
    fn from(values: Vec<f32>) -> Self {
        Self::F32(Arc::new(values))
    }
}

impl From<Vec<f64>> for Numbers {
    fn from(values: Vec<f64>) -> Self {
        Self::F64(Arc::new(values))
    }
}

impl Numbers {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::F32(values) => bytemuck::cast_slice((**values).as_ref()),
            Self::F64(values) => bytemuck::cast_slice((**values).as_ref()),
        }
    }
}

/// An array with three axes: channels, sources and components for a lead field; epochs, channels and
/// samples for a recording.
#[derive(Clone)]
pub struct Strided {
    numbers: Numbers,
    shape: [usize; 3],
    strides: [usize; 3],
}

impl Strided {
    /// Element (i, j, k) is `numbers[i * strides[0] + j * strides[1] + k * strides[2]]`.
    pub fn new(numbers: impl Into<Numbers>, shape: [usize; 3], strides: [usize; 3]) -> Result<Self> {
        let array = Self { numbers: numbers.into(), shape, strides };
        let reach = |axis: usize| shape[axis].saturating_sub(1).saturating_mul(strides[axis]);
        let count = array.numbers.bytes().len() / if array.is_f32() { 4 } else { 8 };
        if !shape.contains(&0) && reach(0).saturating_add(reach(1)).saturating_add(reach(2)) >= count {
            refuse!(
                Inconsistent,
                "{count} numbers are too few for an array of shape {shape:?}",
                "Check its sizes"
            );
        }
        Ok(array)
    }

    /// With the last axis fastest.
    pub fn row_major(numbers: impl Into<Numbers>, shape: [usize; 3]) -> Result<Self> {
        Self::new(numbers, shape, [shape[1].saturating_mul(shape[2]), shape[2], 1])
    }

    /// The lead field in a channels x (sources * components) matrix.
    pub fn leadfield(matrix: Matrix, components: usize) -> Self {
        let (rows, columns) = matrix.shape();
        let numbers = Vec::from(matrix.data).into();
        Self {
            numbers,
            shape: [rows, columns / components, components],
            strides: [1, rows * components, rows],
        }
    }

    /// The samples in a channels x (epochs * samples) matrix, one epoch after another.
    pub fn samples(matrix: Matrix, epochs: usize) -> Self {
        let rows = matrix.nrows();
        let length = matrix.ncols() / epochs;
        Self {
            numbers: Vec::from(matrix.data).into(),
            shape: [epochs, rows, length],
            strides: [rows * length, 1, rows],
        }
    }

    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    pub fn is_f32(&self) -> bool {
        matches!(self.numbers, Numbers::F32(_))
    }

    pub fn get(&self, index: [usize; 3]) -> f64 {
        let at = (0..3).map(|axis| index[axis] * self.strides[axis]).sum::<usize>();
        match &self.numbers {
            Numbers::F32(values) => (**values).as_ref()[at].into(),
            Numbers::F64(values) => (**values).as_ref()[at],
        }
    }

    /// The offset of `index` along `axis`.
    pub fn offset(&self, axis: usize, index: usize) -> usize {
        index * self.strides[axis]
    }

    /// Writes the element at `rows[i] + columns[j]`, which are offsets, to row i and column j of `out`.
    pub fn gather(&self, rows: &[usize], columns: &[usize], out: &mut [f64]) {
        match &self.numbers {
            Numbers::F32(values) => gather_f32((**values).as_ref(), rows, columns, out),
            Numbers::F64(values) => gather_f64((**values).as_ref(), rows, columns, out),
        }
    }

    /// Adds the hash of each megabyte, which threads can share.
    pub(crate) fn hash_into(&self, job: &crate::Job, hasher: &mut blake3::Hasher) {
        hasher.update(format!("{:?}{:?}", self.shape, self.strides).as_bytes());
        for piece in job.compute().map(self.numbers.bytes().chunks(1 << 20), blake3::hash) {
            hasher.update(piece.as_bytes());
        }
    }
}
