//! Block Gaussian elimination of a dense system M X = R, in single precision.
//!
//! The system is one column-major array [M R], n x (n + C). For each panel of rows in turn, with D its
//! diagonal block, the panel's rows to the right become U = D^-1 M(panel, right), and M(below, right) loses
//! M(below, panel) U. Nearly all the work is then in matrix products, and the lower factor need not be kept.
//!
//! Rows are exchanged only within a panel. That is stable here, since the equations are of the second kind:
//! the identity less an operator whose spectrum is below 1. Their condition number is of the order of the
//! skull ratio, so single precision errs by about 1e-5, a thousandth of what the mesh does, in half the time
//! and memory.
//!
//! Strips of columns are cut by the shape alone, so threads never change a bit.

use esikit_model::{Job, Result, refuse};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use multiversion::multiversion;
use std::ops::Range;

/// The rows eliminated at once: enough for products to run near the peak rate, and few enough that inverting
/// the diagonal block on one thread takes no time.
const PANEL: usize = 256;
/// The columns in one task.
const STRIP: usize = 512;
/// The right-hand sides in one task.
const SIDES_A_TASK: usize = 32;

/// [M R], column-major.
pub(super) struct System {
    pub size: usize,
    pub values: Vec<f32>,
}

impl System {
    pub fn zeros(size: usize, sides: usize) -> Self {
        Self { size, values: esikit_os::zeros(size * (size + sides)) }
    }

    /// R, which becomes X.
    pub fn sides(&mut self) -> &mut [f32] {
        &mut self.values[self.size * self.size..]
    }

    /// The multiply-adds that eliminating the first `count` of `size` unknowns takes.
    pub fn cost(size: usize, count: usize) -> f64 {
        ((size as f64).powi(3) - ((size - count) as f64).powi(3)) / 3.0
    }

    /// Eliminates the first `count` unknowns. The rows and columns after them are left as the system for the
    /// rest, the Schur complement. `progress` hears the multiply-adds done so far.
    pub fn eliminate(
        &mut self,
        job: &Job,
        count: usize,
        progress: &(dyn Fn(f64) -> Result<()> + Sync),
    ) -> Result<()> {
        let size = self.size;
        for panel in panels(count) {
            let (left, right) = self.values.split_at_mut(panel.end * size);
            let columns = MatRef::from_column_major_slice(&left[panel.start * size..], size, panel.len());
            let inverse = inverse(columns.subrows(panel.start, panel.len()))?;
            let inverse = MatRef::from_column_major_slice(&inverse, panel.len(), panel.len());
            let lower = columns.subrows(panel.end, size - panel.end);
            let (matrix, sides) = right.split_at_mut((size - panel.end) * size);
            job.try_map(matrix.chunks_mut(STRIP * size).chain(sides.chunks_mut(STRIP * size)), |strip| {
                progress(Self::cost(size, panel.start))?;
                let (above, below) = as_matrix(strip, size).split_at_row_mut(panel.end);
                let mut rows = above.subrows_mut(panel.start, panel.len());
                let mut upper = Mat::zeros(rows.nrows(), rows.ncols());
                multiply(upper.as_mut(), Accum::Replace, inverse, rows.as_ref(), 1.0);
                rows.copy_from(&upper);
                multiply(below, Accum::Add, lower, upper.as_ref(), -1.0);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Finds the first `count` unknowns, which were eliminated. `sides` holds their rows of R as the
    /// elimination left them, above the other unknowns' solution.
    pub fn substitute(&self, job: &Job, count: usize, sides: &mut [f32]) {
        let size = self.size;
        let upper = MatRef::from_column_major_slice(&self.values[..size * size], size, size);
        job.compute().map(sides.chunks_mut(SIDES_A_TASK * size), |sides| {
            for known in panels(count).chain(std::iter::once(count..size)).rev() {
                let (above, below) = as_matrix(sides, size).split_at_row_mut(known.start);
                let columns = upper.submatrix(0, known.start, known.start, known.len());
                multiply(above, Accum::Add, columns, below.as_ref().subrows(0, known.len()), -1.0);
            }
        });
    }

    /// X, size x C.
    pub fn solve(mut self, job: &Job, progress: &(dyn Fn(f64) -> Result<()> + Sync)) -> Result<Vec<f32>> {
        self.eliminate(job, self.size, progress)?;
        let mut solution = self.sides().to_vec();
        self.substitute(job, self.size, &mut solution);
        Ok(solution)
    }
}

fn panels(count: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    (0..count).step_by(PANEL).map(move |start| start..count.min(start + PANEL))
}

fn as_matrix(values: &mut [f32], rows: usize) -> MatMut<'_, f32> {
    let columns = values.len() / rows;
    MatMut::from_column_major_slice_mut(values, rows, columns)
}

fn multiply(out: MatMut<f32>, accumulate: Accum, a: MatRef<f32>, b: MatRef<f32>, scale: f32) {
    matmul(out, accumulate, a, b, scale, Par::Seq);
}

/// Column-major.
fn inverse(block: MatRef<f32>) -> Result<Vec<f32>> {
    let mut values: Vec<f32> = block.col_iter().flat_map(|column| column.iter().copied()).collect();
    invert(&mut values, block.nrows());
    // The inverse of a sound block has entries of at most about the skull ratio.
    if !values.iter().all(|value| value.abs() < 1e5) {
        refuse!(
            BadSurface,
            "the BEM's equations are singular on these surfaces",
            "Smooth away their spikes and folds, and keep them at least 1 mm apart"
        );
    }
    Ok(values)
}

/// Gauss-Jordan elimination in place, with partial pivoting. It works along columns, which are contiguous.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn invert(values: &mut [f32], size: usize) {
    let mut exchanges = Vec::with_capacity(size);
    let mut pivot_column = vec![0.0; size];
    for step in 0..size {
        let magnitude = |column: usize| values[column * size + step].abs();
        let best = (step..size)
            .fold(step, |best, column| if magnitude(column) > magnitude(best) { column } else { best });
        exchanges.push(best);
        pivot_column.copy_from_slice(&values[best * size..][..size]);
        values.copy_within(step * size..(step + 1) * size, best * size);
        let scale = 1.0 / std::mem::replace(&mut pivot_column[step], 1.0);
        for value in &mut pivot_column {
            *value *= scale;
        }
        for column in values.chunks_exact_mut(size) {
            let factor = column[step];
            for (value, pivot) in column.iter_mut().zip(&pivot_column) {
                *value -= factor * pivot;
            }
            column[step] = -factor * scale;
        }
        values[step * size..][..size].copy_from_slice(&pivot_column);
    }
    for column in values.chunks_exact_mut(size) {
        for (step, &best) in exchanges.iter().enumerate().rev() {
            column.swap(step, best);
        }
    }
}
