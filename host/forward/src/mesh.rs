//! Distances among a head's sources, and even subsets of them.

use esikit_model::{Geometry, Grid, Regions};
use rstar::RTree;
use rstar::primitives::GeomWithData;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

/// In metres.
pub type Point = [f64; 3];

#[inline]
pub fn distance(a: Point, b: Point) -> f64 {
    let x = a[0] - b[0];
    let y = a[1] - b[1];
    let z = a[2] - b[2];
    (x * x + y * y + z * z).sqrt()
}

/// The place of the least of `values`, the first if several are equal.
pub fn least(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    values.into_iter().enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Finds points by place.
pub struct Index(RTree<GeomWithData<Point, usize>>);

impl Index {
    pub fn new(points: &[Point]) -> Self {
        Self(RTree::bulk_load(
            points.iter().enumerate().map(|(index, &at)| GeomWithData::new(at, index)).collect(),
        ))
    }

    pub fn nearest(&self, point: Point) -> usize {
        self.0.nearest_neighbor(&point).expect("a head has sources").data
    }

    pub fn within(&self, point: Point, radius: f64) -> impl Iterator<Item = usize> {
        self.0.locate_within_distance(point, radius * radius).map(|found| found.data)
    }

    /// The mean length of the mesh's edges; with no mesh, the mean distance to the nearest other source.
    pub fn spacing(&self, geometry: &Geometry) -> f64 {
        let at = &geometry.positions;
        if !geometry.triangles.is_empty() {
            return mean(edges(geometry).map(|(from, to)| distance(at[from], at[to])));
        }
        let to_next = |&point: &Point| {
            self.0.nearest_neighbor_iter(&point).nth(1).map_or(0.0, |next| distance(point, *next.geom()))
        };
        mean(at.iter().step_by(at.len().div_ceil(2000)).map(to_next))
    }
}

fn edges(geometry: &Geometry) -> impl Iterator<Item = (usize, usize)> {
    geometry
        .triangles
        .iter()
        .flat_map(|corners| (0..3).map(|side| (corners[side] as usize, corners[(side + 1) % 3] as usize)))
}

/// Each source's neighbours on the mesh.
pub fn neighbours(geometry: &Geometry) -> Vec<Vec<usize>> {
    let mut lists = vec![Vec::new(); geometry.source_count()];
    for (from, to) in edges(geometry).flat_map(|(from, to)| [(from, to), (to, from)]) {
        if !lists[from].contains(&to) {
            lists[from].push(to);
        }
    }
    lists
}

/// For each source within `reach` of `seeds` along the mesh's edges, which seed is the nearest.
pub fn nearest_seed(
    at: &[Point],
    neighbours: &[Vec<usize>],
    seeds: &[usize],
    reach: f64,
) -> Vec<Option<usize>> {
    let mut owner = vec![None; at.len()];
    // Floats from 0 up are in the order of their bits.
    let mut queue: BinaryHeap<_> =
        seeds.iter().enumerate().map(|(seed, &source)| Reverse((0u64, source, seed))).collect();
    while let Some(Reverse((bits, source, seed))) = queue.pop() {
        if owner[source].is_some() {
            continue;
        }
        owner[source] = Some(seed);
        for &next in neighbours[source].iter().filter(|&&next| owner[next].is_none()) {
            let far = f64::from_bits(bits) + distance(at[source], at[next]);
            if far <= reach {
                queue.push(Reverse((far.to_bits(), next, seed)));
            }
        }
    }
    owner
}

/// `count` of `points`, ascending: each the farthest from those before it.
pub fn evenly_spread(points: &[Point], count: usize) -> Vec<usize> {
    let index = Index::new(points);
    // No head is a kilometre wide.
    let mut gaps = vec![1e3f64; points.len()];
    let mut queue: BinaryHeap<_> =
        (0..points.len()).map(|point| (1e3f64.to_bits(), Reverse(point))).collect();
    let mut kept = Vec::with_capacity(count);
    while let Some((bits, Reverse(point))) = queue.pop().filter(|_| kept.len() < count) {
        let gap = gaps[point];
        if gap.to_bits() != bits {
            queue.push((gap.to_bits(), Reverse(point)));
            continue;
        }
        kept.push(point);
        for near in index.within(points[point], gap) {
            gaps[near] = gaps[near].min(distance(points[point], points[near]));
        }
    }
    kept.sort_unstable();
    kept
}

pub fn pick<T: Clone>(all: &[T], kept: &[usize]) -> Vec<T> {
    kept.iter().map(|&index| all[index].clone()).collect()
}

/// The `kept` sources. Three of them make a triangle where the parts of the mesh nearest to each one meet.
pub fn thinned(geometry: &Geometry, kept: &[usize]) -> Geometry {
    let owner = nearest_seed(&geometry.positions, &neighbours(geometry), kept, f64::INFINITY);
    let mut seen = HashSet::new();
    let coarse = |corners: &[i64; 3]| {
        let [a, b, c] = corners.map(|corner| owner[corner as usize]);
        let corners = [a? as i64, b? as i64, c? as i64];
        let mut sorted = corners;
        sorted.sort_unstable();
        (sorted[0] != sorted[1] && sorted[1] != sorted[2] && seen.insert(sorted)).then_some(corners)
    };
    Geometry {
        positions: pick(&geometry.positions, kept),
        normals: geometry.normals.as_ref().map(|normals| pick(normals, kept)),
        triangles: geometry.triangles.iter().filter_map(coarse).collect(),
        regions: geometry
            .regions
            .as_ref()
            .map(|all| Regions { of_source: pick(&all.of_source, kept), names: all.names.clone() }),
        frame: geometry.frame,
        space: geometry.space.clone(),
        registered_to: geometry.registered_to.clone(),
        vertices: geometry.vertices.as_ref().map(|vertices| pick(vertices, kept)),
        hemisphere: geometry.hemisphere.as_ref().map(|sides| pick(sides, kept)),
        grid: geometry.grid.as_ref().map(|grid| Grid { dim: grid.dim, index: pick(&grid.index, kept) }),
        ..Geometry::default()
    }
}

/// Whether each source lies in a region whose name holds one of the comma-separated `words`.
pub fn in_region(geometry: &Geometry, words: &str) -> esikit_model::Result<Vec<bool>> {
    let Some(regions) = &geometry.regions else {
        esikit_model::refuse!(
            BadHead,
            "the region {words:?} is asked for, but the head has no regions",
            "Leave region out, or use a head with an atlas"
        );
    };
    let lowered = words.to_lowercase();
    let named = |name: &String| {
        lowered.split(',').map(str::trim).any(|word| !word.is_empty() && name.to_lowercase().contains(word))
    };
    let wanted: Vec<bool> = regions.names.iter().map(named).collect();
    let inside: Vec<bool> =
        regions.of_source.iter().map(|&region| region >= 0 && wanted[region as usize]).collect();
    if !inside.contains(&true) {
        esikit_model::refuse!(
            BadHead,
            "no source lies in a region named like {words:?}",
            ("{}", esikit_model::wording::suggestion(words, &regions.names))
        );
    }
    Ok(inside)
}
