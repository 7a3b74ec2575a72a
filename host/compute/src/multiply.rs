//! Matrix products. A large one is cut into tiles by its shape alone, so that threads never change its bits.

use crate::pool::in_task;
use esikit_numerics::{Compute, Operand, Product, View, ViewMut};
use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, MatMut, MatRef, Par};

/// Multiply-adds below which waking another thread costs more than it saves.
const WORTH_SHARING: usize = 1 << 23;
const MOST_TILES: usize = 32;
const LEAST_TILE: usize = 96;
/// Rows of a triangular factor in one product. Fewer skip more zeros, but run further below the peak rate.
const PANEL: usize = 32;

pub(crate) fn to_faer(view: View<'_>) -> MatRef<'_, f64> {
    // SAFETY: the same elements, with the same strides and lifetime, as the view.
    unsafe { MatRef::from_raw_parts(view.as_ptr(), view.nrows(), view.ncols(), 1, view.strides().1 as isize) }
}

pub(crate) fn to_faer_mut(mut view: ViewMut<'_>) -> MatMut<'_, f64> {
    let ((rows, columns), stride) = (view.shape(), view.strides().1 as isize);
    // SAFETY: the same elements, with the same strides and lifetime, as the view, which is consumed.
    unsafe { MatMut::from_raw_parts_mut(view.as_mut_ptr(), rows, columns, 1, stride) }
}

fn operand(operand: Operand<'_>) -> MatRef<'_, f64> {
    if operand.transposed { to_faer(operand.view).transpose() } else { to_faer(operand.view) }
}

/// On this thread.
fn multiply_tile(mut out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>, product: &Product) {
    let &Product { scale, add, lower, upper_a, .. } = product;
    #[cfg(target_arch = "x86_64")]
    if crate::skinny::suits(a, b) {
        return crate::skinny::multiply(
            out,
            a,
            b,
            crate::skinny::Store { scale, add, lower, upper_a: upper_a.then_some(0) },
        );
    }
    let accumulate = if add { Accum::Add } else { Accum::Replace };
    if lower {
        use triangular::BlockStructure::{Rectangular, TriangularLower};
        triangular::matmul(out, TriangularLower, accumulate, a, Rectangular, b, Rectangular, scale, Par::Seq);
    } else if upper_a {
        for first in (0..a.nrows()).step_by(PANEL) {
            let height = PANEL.min(a.nrows() - first);
            let zeros = first.min(a.ncols());
            let (a, b) =
                (a.submatrix(first, zeros, height, a.ncols() - zeros), b.subrows(zeros, a.ncols() - zeros));
            matmul(out.as_mut().subrows_mut(first, height), accumulate, a, b, scale, Par::Seq);
        }
    } else {
        matmul(out, accumulate, a, b, scale, Par::Seq);
    }
}

pub(crate) fn multiply(compute: Compute, out: ViewMut, product: Product) {
    let mut out = to_faer_mut(out);
    let a = operand(product.a);
    let b = operand(product.b);
    let run = |(out, a, b): (MatMut<f64>, MatRef<f64>, MatRef<f64>)| multiply_tile(out, a, b, &product);
    let (rows, columns) = out.shape();
    if in_task() || product.lower || (rows * columns).saturating_mul(a.ncols()) < WORTH_SHARING {
        return run((out, a, b));
    }
    let length = rows.max(columns);
    let tile = length.div_ceil(MOST_TILES).next_multiple_of(LEAST_TILE);
    let mut tiles = Vec::new();
    for start in (0..length).step_by(tile) {
        let size = tile.min(length - start);
        let (head, rest) =
            if columns >= rows { out.split_at_col_mut(size) } else { out.split_at_row_mut(size) };
        tiles.push(if columns >= rows {
            (head, a, b.subcols(start, size))
        } else {
            (head, a.subrows(start, size), b)
        });
        out = rest;
    }
    compute.map(tiles, run);
}
