//! The lead field W G, where G (vertices x 3 points) holds each unit dipole's potential in an infinite medium
//! of unit conductivity: (v - x) / (4 pi |v - x|^3) at the vertex v, for a dipole at x. G is never held
//! whole.

use crate::surface::{Mesh, Point};
use esikit_model::numerics::{Product, view, view_mut};
use esikit_model::{Job, Matrix, Result, limits, refuse};
use multiversion::multiversion;

/// A block of G is this many points by this many vertices, which stays in the second-level cache.
const POINTS_A_TASK: usize = 64;
const VERTICES_A_BLOCK: usize = 256;

pub(super) fn at(
    job: &Job,
    surfaces: &[Mesh; 3],
    weights: &Matrix,
    points: &[Point],
    reports: bool,
) -> Result<Matrix> {
    let rows = weights.nrows();
    let mut values = vec![0.0; limits::check_array("the lead field", &[rows, points.len(), 3], 8)?];
    let vertices = || surfaces.iter().flat_map(|mesh| &mesh.vertices);
    let coordinates: [Vec<f64>; 3] =
        std::array::from_fn(|axis| vertices().map(|vertex| vertex[axis]).collect());
    let tasks = values.chunks_mut(3 * rows * POINTS_A_TASK).zip(points.chunks(POINTS_A_TASK));
    job.try_map(tasks.enumerate(), |(task, (out, block))| {
        // A progress of 0 never moves the bar, but still hears of a cancellation.
        job.progress(if reports { (task * POINTS_A_TASK) as f64 / points.len() as f64 } else { 0.0 })?;
        let mut buffer = vec![0.0; VERTICES_A_BLOCK * 3 * block.len()];
        for first in (0..weights.ncols()).step_by(VERTICES_A_BLOCK) {
            let count = VERTICES_A_BLOCK.min(weights.ncols() - first);
            let potentials = &mut buffer[..count * 3 * block.len()];
            infinite_medium(coordinates.each_ref().map(|axis| &axis[first..][..count]), block, potentials);
            let product = Product::new(weights.columns(first, count), view(potentials, count));
            job.compute().multiply(view_mut(out, rows), product.scaled(0.25 / std::f64::consts::PI).added());
        }
        Ok(())
    })?;
    if let Some(index) = values.iter().position(|value| !value.is_finite()) {
        let point = points[index / (3 * rows)];
        refuse!(
            BadHead,
            "the source at {point:?} m is not finite, or lies on a surface",
            "Keep the sources inside the inner skull"
        );
    }
    Ok(Matrix::from_vec(rows, 3 * points.len(), values))
}

/// 4 pi G, vertices x (3 points).
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn infinite_medium(vertices: [&[f64]; 3], points: &[Point], out: &mut [f64]) {
    let count = vertices[0].len();
    let [xs, ys, zs] = [vertices[0], &vertices[1][..count], &vertices[2][..count]];
    for (point, out) in points.iter().zip(out.chunks_exact_mut(3 * count)) {
        let (along_x, rest) = out.split_at_mut(count);
        let (along_y, along_z) = rest.split_at_mut(count);
        for vertex in 0..count {
            let x = xs[vertex] - point[0];
            let y = ys[vertex] - point[1];
            let z = zs[vertex] - point[2];
            let square = x * x + y * y + z * z;
            let scale = 1.0 / (square * square.sqrt());
            along_x[vertex] = x * scale;
            along_y[vertex] = y * scale;
            along_z[vertex] = z * scale;
        }
    }
}
