//! A lead field, borrowed, and its parts by source.

use crate::{Matrix, View, view};
use std::ops::Range;

/// A contiguous matrix with one or three adjacent columns for each source.
#[derive(Clone, Copy)]
pub struct Leadfield<'a> {
    pub values: &'a [f64],
    pub rows: usize,
    pub components: usize,
}

impl<'a> Leadfield<'a> {
    pub fn new(matrix: &'a Matrix, components: usize) -> Self {
        Self { values: matrix.as_slice(), rows: matrix.nrows(), components }
    }

    /// The numbers that one source takes.
    pub fn width(&self) -> usize {
        self.rows * self.components
    }

    pub fn source_count(&self) -> usize {
        self.values.len() / self.width()
    }

    pub fn view(&self) -> View<'a> {
        view(self.values, self.rows)
    }

    /// The columns of consecutive sources.
    pub fn block(&self, sources: Range<usize>) -> Self {
        Self { values: &self.values[sources.start * self.width()..sources.end * self.width()], ..*self }
    }

    /// The columns of one source.
    pub fn source(&self, source: usize) -> View<'a> {
        self.block(source..source + 1).view()
    }

    /// The columns of any sources, side by side.
    pub fn gather(&self, sources: &[usize]) -> Matrix {
        let values = sources.iter().flat_map(|&source| self.block(source..source + 1).values).copied();
        Matrix::from_iterator(self.rows, sources.len() * self.components, values)
    }
}
