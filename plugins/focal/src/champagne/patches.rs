//! Gaussian patches of sources: along the mesh where there is one, and else in space.

use esikit_sdk::{Head, Vector3};
use rstar::RTree;
use rstar::primitives::GeomWithData;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A patch ends at this many standard deviations, where its weight is 4% of the centre's.
const REACH: f64 = 2.5;
/// Patches whose centres are closer than this many standard deviations are all but the same.
const LEAST_SPACING: f64 = 0.5;

pub struct Patches<'a> {
    pub head: Head<'a>,
    neighbours: Neighbours,
}

enum Neighbours {
    /// For each source, those that share an edge with it, and the edge's length.
    Mesh(Vec<Vec<(usize, f64)>>),
    Space(RTree<GeomWithData<[f64; 3], usize>>),
}

/// The distances of one search, which are infinite again after it.
#[derive(Default)]
pub struct Scratch(Vec<f64>);

impl<'a> Patches<'a> {
    pub fn new(head: Head<'a>) -> Self {
        if head.triangles.is_empty() {
            let points =
                head.positions.iter().enumerate().map(|(source, &point)| GeomWithData::new(point, source));
            return Self { head, neighbours: Neighbours::Space(RTree::bulk_load(points.collect())) };
        }
        let mut edges = vec![Vec::new(); head.source_count()];
        for triangle in head.triangles {
            for (from, to) in [(0, 1), (1, 0), (1, 2), (2, 1), (2, 0), (0, 2)] {
                let [from, to] = [triangle[from], triangle[to]].map(|corner| corner as usize);
                if !edges[from].iter().any(|&(other, _)| other == to) {
                    edges[from].push((
                        to,
                        (Vector3::from(head.positions[from]) - Vector3::from(head.positions[to])).norm(),
                    ));
                }
            }
        }
        Self { head, neighbours: Neighbours::Mesh(edges) }
    }

    /// Whether the sources lie on a cortex, whose currents follow its normals.
    pub fn is_cortex(&self) -> bool {
        self.head.normals.is_some() && matches!(self.neighbours, Neighbours::Mesh(_))
    }

    /// The sources that get a patch of this extent: all of a coarse head, and some of a fine one.
    pub fn centres(&self, extent: f64) -> Vec<usize> {
        let mut scratch = Scratch::default();
        let mut is_served = vec![false; self.head.source_count()];
        let mut centres = Vec::new();
        for source in 0..is_served.len() {
            if !is_served[source] {
                centres.push(source);
                for (near, _) in self.within(source, LEAST_SPACING * extent, &mut scratch) {
                    is_served[near] = true;
                }
            }
        }
        centres
    }

    /// The sources of a patch, with their weights.
    pub fn weights(&self, centre: usize, extent: f64, scratch: &mut Scratch) -> Vec<(usize, f64)> {
        let mut members = self.within(centre, REACH * extent, scratch);
        members.iter_mut().for_each(|(_, value)| *value = (-0.5 * (*value / extent).powi(2)).exp());
        members
    }

    /// The sources within `radius` of `centre`, with their distances. On a mesh those are by Dijkstra's search.
    fn within(&self, centre: usize, radius: f64, Scratch(distances): &mut Scratch) -> Vec<(usize, f64)> {
        let edges = match &self.neighbours {
            Neighbours::Mesh(edges) => edges,
            Neighbours::Space(tree) => {
                let point = self.head.positions[centre];
                let distance = |other: &[f64; 3]| (Vector3::from(*other) - Vector3::from(point)).norm();
                let near = tree.locate_within_distance(point, radius * radius);
                return near.map(|source| (source.data, distance(source.geom()))).collect();
            }
        };
        distances.resize(edges.len(), f64::INFINITY);
        distances[centre] = 0.0;
        let mut members = Vec::new();
        // The bits of a number that is not negative are ordered as the number is.
        let mut queue = BinaryHeap::from([Reverse((0u64, centre))]);
        while let Some(Reverse((bits, source))) = queue.pop() {
            let distance = f64::from_bits(bits);
            if distance > distances[source] {
                continue;
            }
            members.push((source, distance));
            for &(next, length) in &edges[source] {
                let further = distance + length;
                if further <= radius && further < distances[next] {
                    distances[next] = further;
                    queue.push(Reverse((further.to_bits(), next)));
                }
            }
        }
        members.iter().for_each(|&(source, _)| distances[source] = f64::INFINITY);
        members
    }
}
