//! A coarser mesh on some of a mesh's own vertices.
//!
//! The shortest edge is collapsed into one of its ends, again and again, so the vertices that remain are
//! evenly spread along the surface and never join the two banks of a sulcus. A collapse is made only if the
//! vertices that adjoin both ends are those of the edge's own triangles (the link condition of Dey and
//! others, 1999), so a closed mesh stays closed.

use super::Mesh;
use esikit_model::numerics::Vector3;
use esikit_model::{Result, refuse};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The least cosine by which a collapse may turn a triangle. The later values serve only if the earlier leave
/// too many vertices.
const LEAST_COSINES: [f64; 3] = [0.3, 0.0, -2.0];

struct Collapsing<'a> {
    mesh: &'a Mesh,
    triangles: Vec<[usize; 3]>,
    /// The triangles around each vertex. A vertex with none is gone.
    fans: Vec<Vec<usize>>,
    remaining: usize,
}

impl Mesh {
    /// The same surface on at most `count` of its own vertices, evenly spread.
    pub fn decimated(&self, count: usize) -> Result<Self> {
        self.check_numbers()?;
        let (kept, triangles) = self.decimation(count)?;
        let vertices = kept.iter().map(|&vertex| self.vertices[vertex]).collect();
        Ok(Self { name: self.name.clone(), vertices, triangles })
    }

    /// The vertices to keep, ascending, and triangles that number them from 0. A mesh within `count` is kept
    /// as it is.
    pub(crate) fn decimation(&self, count: usize) -> Result<(Vec<usize>, Vec<[usize; 3]>)> {
        if self.vertices.len() <= count {
            return Ok(((0..self.vertices.len()).collect(), self.triangles.clone()));
        }
        let mut state = Collapsing::new(self);
        for least_cosine in LEAST_COSINES {
            while state.remaining > count && state.pass(count, least_cosine) {}
        }
        if state.remaining > count {
            let name = &self.name;
            let remaining = state.remaining;
            refuse!(
                BadSurface,
                about = name,
                "it cannot be decimated below {remaining} vertices, to {count}, without tearing it",
                "Ask for more vertices, or give a mesh in one piece whose triangles share their vertices",
            );
        }
        let kept: Vec<usize> =
            (0..self.vertices.len()).filter(|&vertex| !state.fans[vertex].is_empty()).collect();
        let mut triangles = state.fans.concat();
        triangles.sort_unstable();
        triangles.dedup();
        let renumbered = |triangle: usize| {
            state.triangles[triangle].map(|vertex| kept.partition_point(|&other| other < vertex))
        };
        let triangles = triangles.into_iter().map(renumbered).collect();
        Ok((kept, triangles))
    }
}

impl<'a> Collapsing<'a> {
    fn new(mesh: &'a Mesh) -> Self {
        let mut fans = vec![Vec::new(); mesh.vertices.len()];
        for (triangle, vertices) in mesh.triangles.iter().enumerate() {
            for &vertex in vertices {
                fans[vertex].push(triangle);
            }
        }
        let remaining = fans.iter().filter(|fan| !fan.is_empty()).count();
        Self { mesh, triangles: mesh.triangles.clone(), fans, remaining }
    }

    fn ring(&self, vertex: usize) -> Vec<usize> {
        let mut ring = Vec::with_capacity(3 * self.fans[vertex].len());
        ring.extend(self.fans[vertex].iter().flat_map(|&triangle| self.triangles[triangle]));
        ring.sort_unstable();
        ring.dedup();
        ring.retain(|&other| other != vertex);
        ring
    }

    fn squared_length(&self, from: usize, to: usize) -> f64 {
        (self.mesh.vertex(from) - self.mesh.vertex(to)).norm_squared()
    }

    /// Tries every edge once, shortest first, until `count` vertices remain. Returns whether any was
    /// collapsed.
    fn pass(&mut self, count: usize, least_cosine: f64) -> bool {
        let before = self.remaining;
        // Floats from 0 up are in the order of their bits.
        let entry = |state: &Self, a: usize, b: usize| {
            Reverse((state.squared_length(a, b).to_bits(), a as u32, b as u32))
        };
        let mut edges = Vec::new();
        for a in 0..self.fans.len() {
            edges.extend(self.ring(a).into_iter().filter(|&b| a < b).map(|b| entry(self, a, b)));
        }
        let mut queue = BinaryHeap::from(edges);
        while self.remaining > count {
            let Some(Reverse((_, a, b))) = queue.pop() else { break };
            let ends = [a as usize, b as usize];
            if ends.iter().any(|&end| self.fans[end].is_empty()) {
                continue;
            }
            let rings = ends.map(|end| self.ring(end));
            let Some(end) = self.end_to_remove(ends, &rings, least_cosine) else { continue };
            let kept = ends[1 - end];
            self.collapse(ends[end], kept);
            let joined =
                rings[end].iter().filter(|&&other| other != kept && !rings[1 - end].contains(&other));
            queue.extend(joined.map(|&other| entry(self, kept, other)));
        }
        self.remaining < before
    }

    /// Which end, 0 or 1, can go. If both can, it is the one that leaves the shorter edges.
    fn end_to_remove(&self, ends: [usize; 2], rings: &[Vec<usize>; 2], least_cosine: f64) -> Option<usize> {
        let shared = self.fans[ends[0]]
            .iter()
            .filter(|&&triangle| self.triangles[triangle].contains(&ends[1]))
            .count();
        let common = || rings[0].iter().filter(|vertex| rings[1].contains(vertex));
        let is_tetrahedron = rings.iter().all(|ring| ring.len() <= 3);
        if common().count() != shared
            || is_tetrahedron
            || common().any(|&vertex| self.fans[vertex].len() == 1)
        {
            return None;
        }
        let longest = |end: usize| {
            rings[end].iter().map(|&other| self.squared_length(ends[1 - end], other)).fold(0.0, f64::max)
        };
        let order = if longest(0) <= longest(1) { [0, 1] } else { [1, 0] };
        order.into_iter().find(|&end| {
            // A vertex on the rim of an open mesh may move only along the rim.
            let is_on_rim = rings[end].len() != self.fans[ends[end]].len();
            (!is_on_rim || shared == 1) && self.keeps_facing(ends[end], ends[1 - end], least_cosine)
        })
    }

    fn keeps_facing(&self, removed: usize, kept: usize, least_cosine: f64) -> bool {
        let normal = |vertices: [usize; 3]| -> Vector3 {
            let [a, b, c] = vertices.map(|vertex| self.mesh.vertex(vertex));
            (b - a).cross(&(c - a))
        };
        let triangles = self.fans[removed].iter().map(|&triangle| self.triangles[triangle]);
        triangles.filter(|vertices| !vertices.contains(&kept)).all(|vertices| {
            let before = normal(vertices);
            let after = normal(vertices.map(|vertex| if vertex == removed { kept } else { vertex }));
            before.dot(&after) >= least_cosine * before.norm() * after.norm()
        })
    }

    fn collapse(&mut self, removed: usize, kept: usize) {
        for triangle in std::mem::take(&mut self.fans[removed]) {
            let vertices = self.triangles[triangle];
            if vertices.contains(&kept) {
                for vertex in vertices {
                    self.fans[vertex].retain(|&other| other != triangle);
                }
            } else {
                self.triangles[triangle] =
                    vertices.map(|vertex| if vertex == removed { kept } else { vertex });
                self.fans[kept].push(triangle);
            }
        }
        self.remaining -= 1;
    }
}
