//! Handing a run to the host.

use crate::data::Data;
use crate::run::{Block, Run};
use crate::space::Space;
use esikit_sdk::small::towards;
use esikit_sdk::{Host, Matrix, Problem, Product, Result, Span, Transpose, Vector3, refuse, view_mut};

pub fn write(problem: &Problem, host: &Host, space: &Space, data: &Data, run: &Run) -> Result<()> {
    let (blocks, typical) = (&run.blocks, typical_block(space, &run.blocks));
    let dipoles = typical.best.len();
    if typical.filters.weights.iter().all(|&weight| weight == 0.0) {
        refuse!(
            "no source's lead field explains any of the data. Check that the head belongs to these channels"
        );
    }
    host.put_sources("sources", &[dipoles], &typical.best)?;
    host.put_sources("dipoles/sources", &[dipoles], &typical.best)?;
    host.map("1")?.copy_from_slice(&run.occupancy);

    let tracks = blocks.iter().flat_map(|block| block.means.iter().flatten().copied());
    put(host, "extra/tracks", &[blocks.len(), dipoles, 3], "m", tracks)?;
    put(
        host,
        "extra/track_times",
        &[blocks.len()],
        "s",
        blocks.iter().map(|block| data.time(&block.samples)),
    )?;
    let spreads = blocks.iter().flat_map(|block| block.variances.iter().map(|variance| variance.sqrt()));
    put(host, "extra/track_spread", &[blocks.len(), dipoles], "m", spreads)?;
    let variance =
        |dipole: usize| blocks.iter().map(|block| block.variances[dipole]).sum::<f64>() / blocks.len() as f64;
    put(host, "extra/spread", &[dipoles], "m", (0..dipoles).map(|dipole| variance(dipole).sqrt()))?;

    let mut orientations = typical.filters.orientations.clone().unwrap_or_default();
    for (orientation, &source) in orientations.iter_mut().zip(&typical.best) {
        *orientation = towards(*orientation, problem.head().normal(source));
    }
    if !orientations.is_empty() {
        put(host, "orientations", &[dipoles, 3], "1", orientations.iter().flatten().copied())?;
    }
    if let [still] = blocks.as_slice() {
        let kernel = view_mut(host.kernel(dipoles, 1, "A m")?, problem.channel_count());
        host.compute()
            .multiply(kernel, Product::new(problem.whitener.t(), &signed_weights(still, &orientations)));
    } else {
        write_moving_courses(host, data, blocks, &orientations)?;
    }
    host.diagnostic("loading", run.loading);
    host.convergence(run.left_out == 0.0, run.stages, run.left_out);
    Ok(())
}

fn put(
    host: &Host,
    name: &str,
    shape: &[usize],
    unit: &str,
    values: impl Iterator<Item = f64>,
) -> Result<()> {
    host.real(name, shape, unit)?.iter_mut().zip(values).for_each(|(out, value)| *out = value);
    Ok(())
}

/// The block whose dipoles lie nearest to the middle of the tracks. A block counts by the power it explains.
fn typical_block<'a>(space: &Space, blocks: &'a [Block]) -> &'a Block {
    let weight = |block: &Block| block.exact.1.max(f64::EPSILON);
    let total: f64 = blocks.iter().map(weight).sum();
    let middle =
        |dipole: usize| blocks.iter().map(|b| b.means[dipole] * (weight(b) / total)).sum::<Vector3>();
    let middles: Vec<Vector3> = (0..blocks[0].best.len()).map(middle).collect();
    let distance = |block: &Block| -> f64 {
        block
            .best
            .iter()
            .zip(&middles)
            .map(|(&source, middle)| (space.position(source) - middle).norm())
            .sum()
    };
    blocks.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).expect("a run has a block")
}

/// A block's filters, each with the sign that agrees with the reported orientation.
fn signed_weights(block: &Block, orientations: &[Vector3]) -> Matrix {
    let mut weights = block.filters.weights.clone();
    for (dipole, (own, reported)) in block.filters.orientations.iter().flatten().zip(orientations).enumerate()
    {
        weights.column_mut(dipole).scale_mut(own.dot(reported).signum());
    }
    weights
}

/// No one kernel serves dipoles that move. The first and last blocks' filters also serve outside the window.
fn write_moving_courses(host: &Host, data: &Data, blocks: &[Block], orientations: &[Vector3]) -> Result<()> {
    let all = host.samples(Span::All)?;
    let (length, dipoles, offset) =
        (all.data.ncols() / all.epoch_count, blocks[0].best.len(), data.offset_in(&all));
    let out = host.real("timecourses", &[all.epoch_count, dipoles, 1, length], "A m")?;
    for (number, block) in blocks.iter().enumerate() {
        let start = if number == 0 { 0 } else { offset + block.samples.start };
        let end = if number + 1 == blocks.len() { length } else { offset + block.samples.end };
        // A contrast joins two windows, which may then run past the end. The host refuses that result.
        let (start, end) = (start.min(length), end.min(length));
        let weights = signed_weights(block, orientations);
        for (epoch, out) in out.chunks_exact_mut(dipoles * length).enumerate() {
            let samples = all.data.columns(epoch * length + start, end - start);
            host.compute().multiply(
                view_mut(out, length).rows_mut(start, end - start),
                Product::new(samples.t(), &weights),
            );
        }
    }
    Ok(())
}
