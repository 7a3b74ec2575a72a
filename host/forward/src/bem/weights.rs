//! The weights W, electrodes x vertices, that turn infinite-medium potentials into the electrodes'
//! potentials.
//!
//! X (N x C) solves (I - K B') X = E', and W = 2 X' / s(scalp). Three things shape the work:
//!
//! - **Deflation.** A constant potential solves the equations with no source, so 1 / n is added to every
//!   entry of the scalp's n x n block (Lynn and Timlake 1968). That makes the scalp's mean potential zero.
//! - **The scalp comes first.** Its K is 1 whatever the conductivities, so it is eliminated once for all of
//!   them. With few electrodes nothing is eliminated, since iterating is quicker.
//! - **The isolated skull** (Hamalainen and Sarvas 1989). Behind a poor conductor the scalp's potential is a
//!   small difference of large terms. So the potential of the brain alone, 2 H^-1 g / s(brain) with H = I -
//!   B(inner skull), deflated, is taken out first. That multiplies W by s(skull) / s(brain), and its inner
//!   skull's columns by I - 2 H^-1.

use super::Conductivities;
use super::elimination::System;
use super::integrals::{Elements, LANES, Scratch};
use super::iteration::{self, Iteration};
use crate::surface::{Mesh, Nearest};
use esikit_model::{Job, Matrix, Result};

/// The vertices whose equations one task fills.
const POINTS_A_TASK: usize = 8 * LANES;
/// An entry of B takes as long as about this many multiply-adds of the elimination. It only paces the
/// progress.
const ENTRY_COST: f64 = 300.0;
/// The skull's conductivity over the brain's, up to which the skull is isolated.
const ISOLATE_UP_TO: f64 = 0.1;

/// The unknowns of each surface. They are numbered from the scalp inwards.
#[derive(Clone, Copy)]
struct Counts {
    scalp: usize,
    outer: usize,
    inner: usize,
}

pub(super) fn solve(
    job: &Job,
    meshes: [&Mesh; 3],
    electrodes: &[Nearest],
    each: &[Conductivities],
) -> Result<Vec<Matrix>> {
    job.stage("solving the BEM")?;
    let [inner, outer, scalp] = meshes.map(|mesh| mesh.vertices.len());
    let counts = Counts { scalp, outer, inner };
    let size = scalp + outer + inner;
    let assembly_cost = ENTRY_COST * (size * size) as f64;
    let iterates = iteration::is_quicker(size, electrodes.len());
    let solving_cost = if iterates {
        each.len() as f64 * iteration::cost(size, electrodes.len())
    } else {
        System::cost(size, scalp) + each.len() as f64 * System::cost(outer + inner, outer + inner)
    };
    let isolated_start = assembly_cost + solving_cost;
    let total = isolated_start + System::cost(inner, inner);
    let progress_from = |start: f64| move |done: f64| job.progress((start + done) / total);
    let solving = |share: f64| job.progress((assembly_cost + share * solving_cost) / total);

    let mut system = assemble(job, meshes, electrodes, &progress_from(0.0))?;
    let isolated: Vec<usize> = (0..each.len()).filter(|&index| is_isolated(each[index])).collect();
    let mut brain = brain_alone(&system, inner, isolated.len() * electrodes.len());
    deflate(&mut system, scalp);
    let mut solutions = vec![None; each.len()];
    if iterates {
        let iteration = Iteration::new(job, &system, [meshes[2], meshes[1], meshes[0]]);
        for (index, &conductivities) in each.iter().enumerate() {
            let progress = |share: f64| solving((index as f64 + share) / each.len() as f64);
            solutions[index] = iteration.solve(job, &contrasts(counts, conductivities), &progress)?;
        }
    }
    eliminate(job, system, counts, each, &mut solutions, &solving)?;
    let mut solutions = Vec::from_iter(solutions.into_iter().flatten());

    let to_isolate = solutions.iter_mut().enumerate().filter(|(index, _)| isolated.contains(index));
    let mut columns: Vec<&mut [f32]> = to_isolate
        .flat_map(|(_, solution)| solution.chunks_mut(size))
        .map(|column| &mut column[scalp + outer..])
        .collect();
    if !columns.is_empty() {
        for (side, column) in brain.sides().chunks_mut(inner).zip(&columns) {
            side.copy_from_slice(column);
        }
        let alone = brain.solve(job, &progress_from(isolated_start))?;
        for (value, alone) in columns.iter_mut().flat_map(|column| column.iter_mut()).zip(alone) {
            *value -= 2.0 * alone;
        }
    }
    Ok(solutions.iter().zip(each).map(|(solution, &tissues)| weights(solution, counts, tissues)).collect())
}

/// Fills in the `solutions` that are missing. `progress` hears the share that is done.
fn eliminate(
    job: &Job,
    mut system: System,
    counts: Counts,
    each: &[Conductivities],
    solutions: &mut [Option<Vec<f32>>],
    progress: &(dyn Fn(f64) -> Result<()> + Sync),
) -> Result<()> {
    let missing = Vec::from_iter(solutions.iter_mut().zip(each).filter(|(solution, _)| solution.is_none()));
    if missing.is_empty() {
        return Ok(());
    }
    let skull = counts.outer + counts.inner;
    let shared_cost = System::cost(system.size, counts.scalp);
    let skull_cost = System::cost(skull, skull);
    let total = shared_cost + missing.len() as f64 * skull_cost;
    system.eliminate(job, counts.scalp, &|done| progress(done / total))?;
    for (index, (solution, &conductivities)) in missing.into_iter().enumerate() {
        let start = shared_cost + index as f64 * skull_cost;
        let on_skull = skull_system(job, &system, counts, conductivities)
            .solve(job, &|done| progress((start + done) / total))?;
        let mut unknowns = system.sides().to_vec();
        for (column, known) in unknowns.chunks_mut(system.size).zip(on_skull.chunks(skull)) {
            column[counts.scalp..].copy_from_slice(known);
        }
        system.substitute(job, counts.scalp, &mut unknowns);
        *solution = Some(unknowns);
    }
    Ok(())
}

/// K, for the unknowns of the outer and the inner skull.
fn contrasts(counts: Counts, conductivities: Conductivities) -> Vec<f32> {
    let Conductivities { brain, skull, scalp } = conductivities;
    let mut contrasts = vec![((skull - scalp) / (skull + scalp)) as f32; counts.outer];
    contrasts.resize(counts.outer + counts.inner, ((brain - skull) / (brain + skull)) as f32);
    contrasts
}

fn is_isolated(conductivities: Conductivities) -> bool {
    conductivities.skull <= ISOLATE_UP_TO * conductivities.brain
}

/// [-B' E'].
fn assemble(
    job: &Job,
    meshes: [&Mesh; 3],
    electrodes: &[Nearest],
    progress: &(dyn Fn(f64) -> Result<()> + Sync),
) -> Result<System> {
    let surfaces = job.compute().map(meshes.into_iter().rev(), Elements::new);
    let size = meshes.iter().map(|mesh| mesh.vertices.len()).sum();
    let mut system = System::zeros(size, electrodes.len());
    for (side, electrode) in system.sides().chunks_mut(size).zip(electrodes) {
        for (vertex, weight) in meshes[2].triangles[electrode.triangle].into_iter().zip(electrode.weights) {
            side[vertex] = weight as f32;
        }
    }
    let mut tasks = Vec::new();
    let mut rest = &mut system.values[..];
    for (layer, surface) in surfaces.iter().enumerate() {
        let (columns, after) = rest.split_at_mut(surface.mesh.vertices.len() * size);
        let blocks = columns.chunks_mut(POINTS_A_TASK * size).enumerate();
        tasks.extend(blocks.map(|(block, columns)| (layer, block * POINTS_A_TASK, columns)));
        rest = after;
    }
    job.try_map(tasks.into_iter().enumerate(), |(task, (layer, first, columns))| {
        progress(ENTRY_COST * (task * POINTS_A_TASK).min(size) as f64 * size as f64)?;
        fill_columns(&surfaces, layer, first, columns, size);
        Ok(())
    })?;
    Ok(system)
}

/// The columns of -B' for the vertices of `layer` from `first` on.
fn fill_columns(surfaces: &[Elements], layer: usize, first: usize, columns: &mut [f32], size: usize) {
    let mut scratch = Scratch::default();
    let mut first_row = 0;
    for (seen, surface) in surfaces.iter().enumerate() {
        for (group, columns) in columns.chunks_mut(LANES * size).enumerate() {
            let start = first + group * LANES;
            let points = &surfaces[layer].mesh.vertices[start..][..columns.len() / size];
            let rows = surface.rows(points, (seen == layer).then_some(start), &mut scratch);
            for (lane, column) in columns.chunks_mut(size).enumerate() {
                for (value, angles) in column[first_row..].iter_mut().zip(rows) {
                    *value = -angles[lane] as f32;
                }
            }
        }
        first_row += surface.mesh.vertices.len();
    }
}

/// Turns the leading `count` x `count` block from -B' into I - B' + 1 / `count`.
fn deflate(system: &mut System, count: usize) {
    for (index, column) in system.values.chunks_mut(system.size).take(count).enumerate() {
        for value in &mut column[..count] {
            *value += 1.0 / count as f32;
        }
        column[index] += 1.0;
    }
}

/// H', from the last `inner` rows and columns of -B', with room for `sides`.
fn brain_alone(system: &System, inner: usize, sides: usize) -> System {
    let first = system.size - inner;
    let mut brain = System::zeros(inner, sides);
    let columns = system.values.chunks(system.size).skip(first).take(inner);
    for (column, whole) in brain.values.chunks_mut(inner).zip(columns) {
        column.copy_from_slice(&whole[first..]);
    }
    deflate(&mut brain, inner);
    brain
}

/// The equations of the skull's two surfaces, once the scalp is eliminated. K scales whole rows, so it can be
/// applied after the elimination.
fn skull_system(job: &Job, system: &System, counts: Counts, conductivities: Conductivities) -> System {
    let contrasts = contrasts(counts, conductivities);
    let size = contrasts.len();
    let mut reduced = System::zeros(size, system.values.len() / system.size - system.size);
    let wholes = system.values.chunks(system.size).skip(counts.scalp);
    job.compute().map(reduced.values.chunks_mut(size).zip(wholes).enumerate(), |(index, (column, whole))| {
        for ((value, original), contrast) in column.iter_mut().zip(&whole[counts.scalp..]).zip(&contrasts) {
            *value = original * contrast;
        }
        if let Some(diagonal) = column.get_mut(index) {
            *diagonal += 1.0;
        }
    });
    reduced
}

/// W from X, with the surfaces in their public order, from the brain outwards.
fn weights(solution: &[f32], counts: Counts, conductivities: Conductivities) -> Matrix {
    let Counts { scalp, outer, inner } = counts;
    let size = scalp + outer + inner;
    let isolation =
        if is_isolated(conductivities) { conductivities.skull / conductivities.brain } else { 1.0 };
    let scale = (2.0 * isolation / conductivities.scalp) as f32;
    let unknowns: Vec<usize> = (scalp + outer..size).chain(scalp..scalp + outer).chain(0..scalp).collect();
    let weight =
        |electrode: usize, vertex: usize| f64::from(scale * solution[electrode * size + unknowns[vertex]]);
    Matrix::from_fn(solution.len() / size, size, weight)
}
