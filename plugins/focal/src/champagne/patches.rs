//! Gaussian patches of sources: along the mesh where there is one, and else in space.

use esikit_sdk::{Head, Vector3};
use rstar::RTree;
use rstar::primitives::GeomWithData;

/// A patch ends at this many standard deviations, where its weight is 4% of the centre's.
const REACH: f64 = 2.5;
/// Patches whose centres are closer than this many standard deviations are all but the same.
const LEAST_SPACING: f64 = 0.5;

pub struct Patches<'a> {
    head: Head<'a>,
    neighbours: Neighbours,
}

enum Neighbours {
    /// For each source, those that share an edge with it, and the edge's length.
    Mesh(Vec<Vec<(usize, f64)>>),
    Space(RTree<GeomWithData<[f64; 3], usize>>),
}

/// Room for one search after another.
#[derive(Default)]
pub struct Scratch {
    /// They are infinite again after each search.
    distances: Vec<f64>,
    queue: Vec<(usize, f64)>,
    members: Vec<(usize, f64)>,
}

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

    /// The sources that get a patch of this extent: all of a coarse head, and some of a fine one.
    pub fn centres(&self, extent: f64) -> Vec<usize> {
        let mut scratch = Scratch::default();
        let mut is_served = vec![false; self.head.source_count()];
        let mut centres = Vec::new();
        for source in 0..is_served.len() {
            if !is_served[source] {
                centres.push(source);
                for &mut (near, _) in self.within(source, LEAST_SPACING * extent, &mut scratch) {
                    is_served[near] = true;
                }
            }
        }
        centres
    }

    /// The sources of a patch, with their weights.
    pub fn weights<'s>(&self, centre: usize, extent: f64, scratch: &'s mut Scratch) -> &'s [(usize, f64)] {
        if extent == 0.0 {
            scratch.members = vec![(centre, 1.0)];
            return &scratch.members;
        }
        let members = self.within(centre, REACH * extent, scratch);
        members.iter_mut().for_each(|(_, value)| *value = (-0.5 * (*value / extent).powi(2)).exp());
        members
    }

    /// The sources within `radius` of `centre`, with their distances.
    fn within<'s>(&self, centre: usize, radius: f64, scratch: &'s mut Scratch) -> &'s mut [(usize, f64)] {
        scratch.members.clear();
        match &self.neighbours {
            Neighbours::Mesh(edges) => scratch.walk(edges, centre, radius),
            Neighbours::Space(tree) => {
                let point = self.head.positions[centre];
                let distance = |other: &[f64; 3]| (Vector3::from(*other) - Vector3::from(point)).norm();
                let near = tree.locate_within_distance(point, radius * radius);
                scratch.members.extend(near.map(|source| (source.data, distance(source.geom()))));
            }
        }
        &mut scratch.members
    }
}

impl Scratch {
    /// The shortest paths along `edges`, by Bellman, Ford and Moore. A mesh's edges are so alike that few sources are
    /// visited twice, and Dijkstra's heap would cost more.
    fn walk(&mut self, edges: &[Vec<(usize, f64)>], centre: usize, radius: f64) {
        let Self { distances, queue, members } = self;
        distances.resize(edges.len(), f64::INFINITY);
        distances[centre] = 0.0;
        queue.clear();
        queue.push((centre, 0.0));
        let mut visited = 0;
        while let Some(&(source, distance)) = queue.get(visited) {
            visited += 1;
            if distance > distances[source] {
                continue;
            }
            for &(next, length) in &edges[source] {
                let further = distance + length;
                if further < distances[next].min(radius) {
                    distances[next] = further;
                    queue.push((next, further));
                }
            }
        }
        members.extend(queue.iter().filter(|&&(source, distance)| distance == distances[source]));
        members.iter().for_each(|&(source, _)| distances[source] = f64::INFINITY);
    }
}
