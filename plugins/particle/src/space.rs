//! Moving among the sources, whether they fill a grid or lie on a cortex.

use esikit_sdk::nalgebra::Rotation3;
use esikit_sdk::{Compute, Vector3};
use rand::Rng;
use rand_distr::StandardNormal;
use rstar::RTree;
use rstar::primitives::GeomWithData;

/// Neighbours that one curve parts are close on another.
const CURVES: usize = 8;
const CELL_BITS: u32 = 10;

pub struct Space<'a> {
    positions: &'a [[f64; 3]],
    tree: RTree<GeomWithData<[f64; 3], usize>>,
    curves: Vec<Curve>,
}

/// The sources in the order of a space-filling curve, and each one's place on it.
struct Curve {
    sources: Vec<u32>,
    places: Vec<u32>,
}

impl<'a> Space<'a> {
    pub fn new(compute: Compute, positions: &'a [[f64; 3]]) -> Self {
        let points = positions.iter().enumerate().map(|(source, &point)| GeomWithData::new(point, source));
        let curves = compute.map(0..CURVES, |number| Curve::new(positions, number));
        Self { positions, tree: RTree::bulk_load(points.collect()), curves }
    }

    pub fn source_count(&self) -> usize {
        self.positions.len()
    }

    pub fn position(&self, source: usize) -> Vector3 {
        self.positions[source].into()
    }

    pub fn squared_distance(&self, a: usize, b: usize) -> f64 {
        (self.position(a) - self.position(b)).norm_squared()
    }

    /// The `count` sources nearest to `source`, itself included.
    pub fn neighbours(&self, source: usize, count: usize) -> Vec<usize> {
        self.tree.nearest_neighbor_iter(&self.positions[source]).take(count).map(|point| point.data).collect()
    }

    /// The sources in the order of their distance from `point`.
    pub fn nearest_to(&self, point: Vector3) -> impl Iterator<Item = usize> {
        self.tree.nearest_neighbor_iter(&point.into()).map(|point| point.data)
    }

    /// The mean distance from `source` to the four nearest others: a grid's pitch, or a mesh's edge.
    pub fn spacing(&self, source: usize) -> f64 {
        let near = self.neighbours(source, 5);
        let total: f64 = near.iter().map(|&other| self.squared_distance(source, other).sqrt()).sum();
        total / (near.len() - 1).max(1) as f64
    }

    /// Eq. 12: the source nearest to the end of a Gaussian step.
    fn walk(&self, source: usize, step: f64, random: &mut impl Rng) -> usize {
        let end = self.positions[source].map(|start| start + step * random.sample::<f64, _>(StandardNormal));
        self.tree.nearest_neighbor(&end).map_or(source, |point| point.data)
    }

    /// A step of each dipole, which stays put sooner than step onto another.
    pub fn walk_all(&self, sources: &mut [usize], step: f64, random: &mut impl Rng) {
        for dipole in 0..sources.len() {
            let end = self.walk(sources[dipole], step, random);
            if !sources.contains(&end) {
                sources[dipole] = end;
            }
        }
    }

    /// A hop along one of the curves, of any scale from a neighbour to the whole head.
    ///
    /// A hop and its return are equally likely, however unevenly the sources lie, so Metropolis needs no
    /// correction. That is not true of a step to the nearest source.
    pub fn propose(&self, source: usize, random: &mut impl Rng) -> usize {
        let (curve, count) = (&self.curves[random.random_range(0..CURVES)], self.source_count());
        let reach = (count as f64).powf(random.random::<f64>().powi(2)) as usize;
        let hop = random.random_range(1..=(2 * reach).min(count));
        let place = curve.places[source] as usize + if random.random() { hop } else { count - hop };
        curve.sources[place % count] as usize
    }

    /// Swaps dipoles until no swap brings `sources` nearer to `reference`, since dipoles have no order.
    pub fn align(&self, sources: &mut [usize], reference: &[usize]) {
        let mut swapped = true;
        while std::mem::take(&mut swapped) {
            for (a, b) in pairs(sources.len()) {
                let cost = |first, second| {
                    self.squared_distance(first, reference[a]) + self.squared_distance(second, reference[b])
                };
                if cost(sources[b], sources[a]) < cost(sources[a], sources[b]) * (1.0 - 1e-9) {
                    sources.swap(a, b);
                    swapped = true;
                }
            }
        }
    }
}

pub fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|a| (0..a).map(move |b| (a, b)))
}

impl Curve {
    /// Morton's order, in a frame that is turned and shifted differently for each `number`.
    fn new(positions: &[[f64; 3]], number: usize) -> Self {
        let turn = number as f64;
        let rotation = Rotation3::from_euler_angles(0.7 * turn, 1.1 * turn, 1.9 * turn);
        let points: Vec<Vector3> = positions.iter().map(|&point| rotation * Vector3::from(point)).collect();
        let (low, high) =
            points.iter().fold((points[0], points[0]), |(low, high), p| (low.inf(p), high.sup(p)));
        let half = f64::from(1 << (CELL_BITS - 1));
        let (scale, shift) = (half / (high - low).max().max(f64::EPSILON), half * turn / CURVES as f64);
        let code = |point: &Vector3| {
            let cell = (point - low).map(|offset| (offset * scale + shift) as u32);
            (0..CELL_BITS).fold(0, |code, bit| {
                code | (cell.x >> bit & 1 | (cell.y >> bit & 1) << 1 | (cell.z >> bit & 1) << 2) << (3 * bit)
            })
        };
        let mut keys: Vec<u64> =
            points.iter().zip(0..).map(|(point, source)| u64::from(code(point)) << 32 | source).collect();
        keys.sort_unstable();
        let sources: Vec<u32> = keys.into_iter().map(|key| key as u32).collect();
        let mut places = vec![0; sources.len()];
        sources.iter().zip(0..).for_each(|(&source, place)| places[source as usize] = place);
        Self { sources, places }
    }
}
