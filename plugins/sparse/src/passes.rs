//! The passes over a lead field, in which nearly all of the screening's time goes. Each is half a product.

use esikit_sdk::blocks::{Leadfield, pieces, span_length, symmetric_sum};
use esikit_sdk::{Compute, Matrix, Matrix3, Product, Transpose, kernels, view, view_mut};
use std::ops::Range;

/// Columns that stay in cache through a product and what follows it.
const BLOCK_COLUMNS: usize = 192;
/// The least that a task gets, since each has a sum of its own to clear and add.
const TASK_SOURCES: usize = 512;

/// For each parallel task, its blocks of sources.
fn tasks(leadfield: Leadfield) -> impl Iterator<Item = impl Iterator<Item = Range<usize>>> {
    let count = leadfield.source_count();
    let block = BLOCK_COLUMNS / leadfield.components;
    pieces(0..count, span_length(count).max(TASK_SOURCES)).map(move |span| pieces(span, block))
}

/// L diag(w) L', with one weight w >= 0 for each source.
pub fn weighted_outer(compute: Compute, leadfield: Leadfield, weights: &[f64]) -> Matrix {
    symmetric_sum(compute.map(tasks(leadfield), |blocks| {
        let mut outer = Matrix::zeros(leadfield.rows, leadfield.rows);
        let mut scratch = Vec::new();
        for sources in blocks {
            let columns = leadfield.block(sources.clone()).values.chunks_exact(leadfield.width());
            scratch.clear();
            for (columns, weight) in columns.zip(&weights[sources]) {
                let root = weight.sqrt();
                scratch.extend(columns.iter().map(|value| root * value));
            }
            let weighted = view(&scratch, leadfield.rows);
            compute.multiply(outer.as_view_mut(), Product::new(weighted, weighted.t()).added().lower());
        }
        outer
    }))
}

/// tr(L_i' X L_i) for each source, for a symmetric X.
pub fn traces(compute: Compute, leadfield: Leadfield, x: &Matrix) -> Vec<f64> {
    with_half_product(compute, leadfield, x, |block, product, traces| {
        let pairs = block.values.chunks_exact(block.width()).zip(product.chunks_exact(block.width()));
        traces.extend(pairs.map(|(columns, product)| kernels::dot(columns, product)));
    })
}

/// L_i' X L_i for each source, for a symmetric X.
pub fn forms(compute: Compute, leadfield: Leadfield, x: &Matrix) -> Vec<Matrix3> {
    with_half_product(compute, leadfield, x, |block, product, forms| {
        let pairs = block.values.chunks_exact(block.width()).zip(product.chunks_exact(block.width()));
        forms.extend(pairs.map(|(columns, product)| {
            let mut half = Matrix3::zeros();
            for (i, left) in columns.chunks_exact(block.rows).enumerate() {
                for (j, right) in product.chunks_exact(block.rows).enumerate() {
                    half[(i, j)] = kernels::dot(left, right);
                }
            }
            (half + half.transpose()) * 0.5
        }));
    })
}

/// Shows `collect` each block L beside U L, where U is upper triangular and U + U' = 2 X. X may be indefinite.
fn with_half_product<T: Clone + Send>(
    compute: Compute,
    leadfield: Leadfield,
    x: &Matrix,
    collect: impl Fn(Leadfield, &[f64], &mut Vec<T>) + Sync,
) -> Vec<T> {
    let mut upper = x.clone();
    for (j, column) in upper.as_mut_slice().chunks_exact_mut(leadfield.rows).enumerate() {
        column[..j].iter_mut().for_each(|value| *value *= 2.0);
        column[j + 1..].fill(0.0);
    }
    let parts = compute.map(tasks(leadfield), |blocks| {
        let mut collected = Vec::new();
        let mut scratch = Vec::new();
        for sources in blocks {
            let block = leadfield.block(sources);
            scratch.resize(block.values.len(), 0.0);
            let product = Product { upper_a: true, ..Product::new(&upper, block.view()) };
            compute.multiply(view_mut(&mut scratch, block.rows), product);
            collect(block, &scratch, &mut collected);
        }
        collected
    });
    parts.concat()
}
