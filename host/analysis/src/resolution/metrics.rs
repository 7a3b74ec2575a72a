//! The two metrics, from one tile of the resolution matrix at a time.

use esikit_model::numerics::blocks::{Leadfield, pieces};
use esikit_model::numerics::{Product, view_mut};
use esikit_model::{Job, Matrix, Result, refuse};
use multiversion::multiversion;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The rows and the columns of a tile. At 128 channels, it and its two factors fit in a 1 MB cache.
const TILE: usize = 192;

/// One factor of the resolution matrix: the kernel or the lead field, with the position of each of its sources.
#[derive(Clone, Copy)]
pub struct Factor<'a> {
    pub columns: Leadfield<'a>,
    pub positions: &'a [[f64; 3]],
}

/// In metres.
#[derive(Clone, Copy)]
pub struct Metrics {
    pub peak_error: f64,
    pub spread: f64,
}

/// The metrics of each source of `own`, whose function runs over the sources of `other`. None where it is zero.
pub fn metrics(job: &Job, own: Factor, other: Factor) -> Result<Vec<Option<Metrics>>> {
    let blocks = pieces(0..own.positions.len(), TILE / own.columns.components);
    let tiles = pieces(0..other.positions.len(), TILE / other.columns.components);
    let tile_count = blocks.clone().count() * tiles.clone().count();
    let done = AtomicUsize::new(0);
    let parts = job.try_map(blocks, |sources| {
        let rows = rows_by_component(own.columns.block(sources.clone()));
        let mut sums = Sums::new(&own.positions[sources]);
        let mut scratch = vec![0.0; rows.nrows() * TILE];
        for others in tiles.clone() {
            job.progress(done.fetch_add(1, Ordering::Relaxed) as f64 / tile_count as f64)?;
            let columns = other.columns.block(others.clone()).view();
            let tile = &mut scratch[..rows.nrows() * columns.ncols()];
            job.compute().multiply(view_mut(tile, rows.nrows()), Product::new(&rows, columns));
            add_tile(&mut sums, tile, &other.positions[others]);
        }
        sums.metrics()
    })?;
    Ok(parts.concat())
}

/// The transpose of `block`, with all its sources' first components, then their second, and then their third.
fn rows_by_component(block: Leadfield) -> Matrix {
    let count = block.source_count();
    let columns = block.view();
    Matrix::from_fn(columns.ncols(), block.rows, |row, channel| {
        columns[(channel, row % count * block.components + row / count)]
    })
}

/// For each source of a block, over the other sources so far. Each source has a vector lane to itself, so that its
/// sums run in one order on every instruction set.
struct Sums {
    count: usize,
    coordinates: [[f64; TILE]; 3],
    /// Of r^2, and of d^2 r^2.
    power: [f64; TILE],
    moment: [f64; TILE],
    /// The largest r^2, and d^2 where it was first met.
    peak_power: [f64; TILE],
    peak_square: [f64; TILE],
}

impl Sums {
    fn new(positions: &[[f64; 3]]) -> Self {
        let along =
            |axis: usize| std::array::from_fn(|at| positions.get(at).map_or(0.0, |point| point[axis]));
        Self {
            count: positions.len(),
            coordinates: [0, 1, 2].map(along),
            power: [0.0; TILE],
            moment: [0.0; TILE],
            peak_power: [0.0; TILE],
            peak_square: [0.0; TILE],
        }
    }

    fn metrics(&self) -> Result<Vec<Option<Metrics>>> {
        if !self.power.iter().chain(&self.moment).all(|sum| sum.is_finite()) {
            refuse!(NotFinite, "the kernel times the lead field holds NaN or infinity", "Solve again");
        }
        let metrics = |at: usize| {
            (self.power[at] > 0.0).then(|| Metrics {
                peak_error: self.peak_square[at].sqrt(),
                spread: (self.moment[at] / self.power[at]).sqrt(),
            })
        };
        Ok((0..self.count).map(metrics).collect())
    }
}

/// For each of the other sources at `positions`, `tile` holds one run of the block's sources for each pair of components.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_tile(sums: &mut Sums, tile: &[f64], positions: &[[f64; 3]]) {
    let count = sums.count.min(TILE);
    for (entries, &[x, y, z]) in tile.chunks_exact(tile.len() / positions.len()).zip(positions) {
        let mut powers = [0.0; TILE];
        for run in entries.chunks_exact(count) {
            for (power, entry) in powers.iter_mut().zip(run) {
                *power += entry * entry;
            }
        }
        let [xs, ys, zs] = &sums.coordinates;
        for (at, &power) in powers[..count].iter().enumerate() {
            let square = (xs[at] - x).powi(2) + (ys[at] - y).powi(2) + (zs[at] - z).powi(2);
            sums.power[at] += power;
            sums.moment[at] += square * power;
            let is_peak = power > sums.peak_power[at];
            sums.peak_square[at] = if is_peak { square } else { sums.peak_square[at] };
            sums.peak_power[at] = if is_peak { power } else { sums.peak_power[at] };
        }
    }
}
