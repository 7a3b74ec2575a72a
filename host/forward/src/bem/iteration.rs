//! The same equations by iteration, which is quicker than elimination where the electrodes are few.
//!
//! Each right-hand side is solved by generalised conjugate residuals (Eisenstat, Elman and Schultz 1983), and all
//! share each product with the matrix A. The equations are of the second kind, so only their smooth part is slow to
//! converge. That part is solved exactly, on clusters of vertices: with R the sum over each cluster, and P the spread
//! over it by area, the preconditioner takes a residual r to
//!
//! r + P c - A P c,  c = (R A P)^-1 R r.
//!
//! Eight to twelve rounds then suffice on a head's surfaces.

use super::elimination::System;
use crate::mesh::{Index, evenly_spread, pick};
use crate::surface::Mesh;
use esikit_model::{Job, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

const VERTICES_A_CLUSTER: usize = 8;
/// The residual's share of the right-hand side at which to stop: about what elimination leaves in single precision.
const TOLERANCE: f64 = 1e-5;
/// The rounds that are expected, with their share of the setup, and the most that are tried.
const USUAL_ROUNDS: usize = 12;
const MOST_ROUNDS: usize = 25;
/// The rows of a product in one task. They are cut by the shape alone, so threads never change a bit.
const ROWS_A_TASK: usize = 384;

/// In multiply-adds.
pub(super) fn cost(size: usize, sides: usize) -> f64 {
    (USUAL_ROUNDS * sides) as f64 * (size as f64).powi(2)
}

pub(super) fn is_quicker(size: usize, sides: usize) -> bool {
    cost(size, sides) < System::cost(size, size)
}

/// The unknowns, gathered into clusters. No cluster spans two surfaces.
struct Clusters {
    of_unknown: Vec<usize>,
    /// Each unknown's share of its cluster's area.
    shares: Vec<f32>,
    count: usize,
}

impl Clusters {
    fn new(meshes: [&Mesh; 3]) -> Self {
        let mut clusters = Self { of_unknown: Vec::new(), shares: Vec::new(), count: 0 };
        for mesh in meshes {
            let seeds = evenly_spread(&mesh.vertices, mesh.vertices.len().div_ceil(VERTICES_A_CLUSTER));
            let index = Index::new(&pick(&mesh.vertices, &seeds));
            let owners = Vec::from_iter(mesh.vertices.iter().map(|&vertex| index.nearest(vertex)));
            let mut areas = vec![0.0; owners.len()];
            let mut totals = vec![0.0; seeds.len()];
            for (triangle, corners) in mesh.triangles.iter().enumerate() {
                let area = mesh.area_normal(triangle).norm();
                for &corner in corners {
                    areas[corner] += area;
                    totals[owners[corner]] += area;
                }
            }
            clusters
                .shares
                .extend(areas.iter().zip(&owners).map(|(area, &owner)| (area / totals[owner]) as f32));
            let first = clusters.count;
            clusters.of_unknown.extend(owners.iter().map(|owner| first + owner));
            clusters.count += seeds.len();
        }
        clusters
    }

    /// R times each column.
    fn sums(&self, columns: &[f32]) -> Vec<f32> {
        let size = self.shares.len();
        let mut sums = vec![0.0; columns.len() / size * self.count];
        for (sums, column) in sums.chunks_mut(self.count).zip(columns.chunks(size)) {
            for (&cluster, value) in self.of_unknown.iter().zip(column) {
                sums[cluster] += value;
            }
        }
        sums
    }

    /// P times each column.
    fn spread(&self, columns: &[f32]) -> Vec<f32> {
        let mut spread = Vec::with_capacity(columns.len() / self.count * self.shares.len());
        for column in columns.chunks(self.count) {
            spread.extend(
                self.of_unknown.iter().zip(&self.shares).map(|(&cluster, share)| column[cluster] * share),
            );
        }
        spread
    }
}

/// What all conductivities share. The scalp's rows of A are those of the system's matrix M. The rest are those of
/// I + K M, with K the skull's contrasts.
pub(super) struct Iteration<'a> {
    system: &'a System,
    clusters: Clusters,
    /// M P.
    clustered: Vec<f32>,
}

/// A direction z of the search, for each side, and A z, at unit length and orthogonal to the earlier ones.
struct Round {
    directions: Vec<f32>,
    images: Vec<f32>,
}

impl<'a> Iteration<'a> {
    /// `meshes` are in the order of the unknowns.
    pub fn new(job: &Job, system: &'a System, meshes: [&Mesh; 3]) -> Self {
        let size = system.size;
        let clusters = Clusters::new(meshes);
        let mut members = vec![Vec::new(); clusters.count];
        for (unknown, &cluster) in clusters.of_unknown.iter().enumerate() {
            members[cluster].push(unknown);
        }
        let mut clustered = vec![0.0; size * clusters.count];
        job.compute().map(clustered.chunks_mut(size).zip(&members), |(sums, members)| {
            for &unknown in members {
                let share = clusters.shares[unknown];
                for (sum, value) in sums.iter_mut().zip(&system.values[unknown * size..]) {
                    *sum += share * value;
                }
            }
        });
        Self { system, clusters, clustered }
    }

    /// X, or none if it has not converged. `progress` hears the share that is done.
    pub fn solve(
        &self,
        job: &Job,
        contrasts: &[f32],
        progress: &(dyn Fn(f64) -> Result<()> + Sync),
    ) -> Result<Option<Vec<f32>>> {
        let size = self.system.size;
        let (matrix, sides) = self.system.values.split_at(size * size);
        let coarse_inverse = self.coarse_inverse(job, contrasts, &|_| progress(0.0))?;
        let limits = Vec::from_iter(sides.chunks(size).map(|side| TOLERANCE.powi(2) * dot(side, side)));
        let mut residuals = sides.to_vec();
        let mut solution = vec![0.0; sides.len()];
        let mut rounds: Vec<Round> = Vec::new();
        while rounds.len() < MOST_ROUNDS {
            progress((rounds.len() as f64 / USUAL_ROUNDS as f64).min(1.0))?;
            let coarse = product(job, &coarse_inverse, self.clusters.count, &self.clusters.sums(&residuals));
            let mut directions = self.clusters.spread(&coarse);
            let mut smooth_images = product(job, &self.clustered, size, &coarse);
            add_identity(&mut smooth_images, &directions, size, contrasts);
            for ((direction, residual), image) in directions.iter_mut().zip(&residuals).zip(&smooth_images) {
                *direction += residual - image;
            }
            let mut images = product(job, matrix, size, &directions);
            add_identity(&mut images, &directions, size, contrasts);

            let new = directions.chunks_mut(size).zip(images.chunks_mut(size));
            let states = solution.chunks_mut(size).zip(residuals.chunks_mut(size));
            let converged = job.compute().map(
                new.zip(states).enumerate(),
                |(side, ((direction, image), (unknowns, residual)))| {
                    if dot(residual, residual) > limits[side] {
                        orthonormalise(direction, image, &rounds, side * size);
                        let step = dot(residual, image);
                        add_scaled(unknowns, step, direction);
                        add_scaled(residual, -step, image);
                    }
                    dot(residual, residual) <= limits[side]
                },
            );
            if !converged.contains(&false) {
                job.debug(format_args!("the BEM converged in {} rounds", rounds.len() + 1));
                // A residual of NaN never passes, so the solution is finite.
                return Ok(Some(solution));
            }
            rounds.push(Round { directions, images });
        }
        Ok(None)
    }

    /// (R A P)^-1.
    fn coarse_inverse(
        &self,
        job: &Job,
        contrasts: &[f32],
        progress: &(dyn Fn(f64) -> Result<()> + Sync),
    ) -> Result<Vec<f32>> {
        let count = self.clusters.count;
        let skull = &self.clusters.of_unknown[self.system.size - contrasts.len()..];
        let first = skull.iter().copied().min().unwrap_or(count);
        let mut coarse_contrasts = vec![0.0; count - first];
        for (&cluster, &contrast) in skull.iter().zip(contrasts) {
            coarse_contrasts[cluster - first] = contrast;
        }
        let mut identity = vec![0.0; count * count];
        for cluster in 0..count {
            identity[cluster * (count + 1)] = 1.0;
        }
        let mut values = self.clusters.sums(&self.clustered);
        add_identity(&mut values, &identity, count, &coarse_contrasts);
        values.extend(identity);
        System { size: count, values }.solve(job, progress)
    }
}

/// Turns M x into A x, for columns of `size` whose last rows are the skull's.
fn add_identity(images: &mut [f32], columns: &[f32], size: usize, contrasts: &[f32]) {
    let first = size - contrasts.len();
    for (image, column) in images.chunks_mut(size).zip(columns.chunks(size)) {
        for ((value, own), contrast) in image[first..].iter_mut().zip(&column[first..]).zip(contrasts) {
            *value = own + contrast * *value;
        }
    }
}

/// Against the earlier rounds' columns that start at `offset`.
fn orthonormalise(direction: &mut [f32], image: &mut [f32], rounds: &[Round], offset: usize) {
    for round in rounds {
        let overlap = dot(image, &round.images[offset..]);
        add_scaled(image, -overlap, &round.images[offset..]);
        add_scaled(direction, -overlap, &round.directions[offset..]);
    }
    let scale = dot(image, image).sqrt().recip() as f32;
    for value in direction.iter_mut().chain(image) {
        *value *= scale;
    }
}

/// Over the length of the shorter.
fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

fn add_scaled(sums: &mut [f32], scale: f64, values: &[f32]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += scale as f32 * value;
    }
}

/// Of two column-major matrices, the first of which has `rows`.
fn product(job: &Job, left: &[f32], rows: usize, right: &[f32]) -> Vec<f32> {
    let inner = left.len() / rows;
    let columns = right.len() / inner;
    let left = MatRef::from_column_major_slice(left, rows, inner);
    let right = MatRef::from_column_major_slice(right, inner, columns);
    let mut values = vec![0.0; rows * columns];
    let mut rest = MatMut::from_column_major_slice_mut(&mut values, rows, columns);
    let mut tasks = Vec::new();
    for first in (0..rows).step_by(ROWS_A_TASK) {
        let count = ROWS_A_TASK.min(rows - first);
        let (strip, below) = rest.split_at_row_mut(count);
        tasks.push((strip, left.subrows(first, count)));
        rest = below;
    }
    job.compute().map(tasks, |(strip, left)| matmul(strip, Accum::Replace, left, right, 1.0, Par::Seq));
    values
}
