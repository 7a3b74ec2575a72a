//! A cortex's mesh: its hemispheres, the depth of its folds, and a smoothed copy.

use super::extremes::bounds;
use super::inflated::inflated;
use super::views::rightwards;
use esikit_model::Geometry;
use esikit_model::numerics::Vector3;

pub struct Surface {
    pub triangles: Vec<[usize; 3]>,
    pub smoothed: Vec<Vector3>,
    /// Whether `smoothed` is the template's inflated cortex, on which no source is hidden in a fold.
    pub is_inflated: bool,
    /// Each source's brightness, from 0 to 1: dark in a sulcus and light on a gyrus.
    pub greys: Vec<f64>,
    /// Each source's hemisphere, 0 left and 1 right, if the head says so or its frame and mesh leave no doubt.
    pub sides: Option<Vec<u8>>,
}

impl Surface {
    pub fn new(geometry: &Geometry, positions: &[Vector3]) -> Option<Self> {
        let triangles: Vec<_> =
            geometry.triangles.iter().map(|corners| corners.map(|c| c as usize)).collect();
        if triangles.is_empty() {
            return None;
        }
        let pieces = pieces(positions.len(), &triangles);
        let centres = piece_means(&pieces, positions);
        let sides = sides(geometry, positions, &centres);
        if let Some((smoothed, greys)) = inflated(geometry, positions) {
            return Some(Self { triangles, smoothed, is_inflated: true, greys, sides });
        }
        let smoothed = smoothed(positions, &triangles, &pieces, &centres);
        let greys = greys(positions, &smoothed, &triangles, &pieces, &centres);
        Some(Self { triangles, smoothed, is_inflated: false, greys, sides })
    }

    pub fn holds(&self, source: usize) -> bool {
        self.triangles.as_flattened().contains(&source)
    }

    /// At each vertex, of unit length, on the side that the triangles' winding gives.
    pub fn normals(triangles: &[[usize; 3]], positions: &[Vector3]) -> Vec<Vector3> {
        let mut normals = vec![Vector3::zeros(); positions.len()];
        for &[a, b, c] in triangles {
            let normal = (positions[b] - positions[a]).cross(&(positions[c] - positions[a]));
            [a, b, c].into_iter().for_each(|corner| normals[corner] += normal);
        }
        normals.iter().map(|normal| normal.try_normalize(0.0).unwrap_or_default()).collect()
    }
}

/// For each vertex, one vertex that stands for its connected piece.
fn pieces(count: usize, triangles: &[[usize; 3]]) -> Vec<usize> {
    fn root(parents: &mut [usize], mut vertex: usize) -> usize {
        while parents[vertex] != vertex {
            parents[vertex] = parents[parents[vertex]];
            vertex = parents[vertex];
        }
        vertex
    }
    let mut parents: Vec<usize> = (0..count).collect();
    for triangle in triangles {
        let [a, b, c] = triangle.map(|corner| root(&mut parents, corner));
        (parents[b], parents[c]) = (a, a);
    }
    (0..count).map(|vertex| root(&mut parents, vertex)).collect()
}

/// For each vertex, the mean of `values` over its piece.
fn piece_means(pieces: &[usize], values: &[Vector3]) -> Vec<Vector3> {
    let mut sums = vec![(Vector3::zeros(), 0.0); pieces.len()];
    for (&piece, value) in pieces.iter().zip(values) {
        sums[piece] = (sums[piece].0 + value, sums[piece].1 + 1.0);
    }
    pieces.iter().map(|&piece| sums[piece].0 / sums[piece].1).collect()
}

/// Moves each vertex to its neighbours' mean, over and over, then gives each piece back its centre and extent.
fn smoothed(
    positions: &[Vector3],
    triangles: &[[usize; 3]],
    pieces: &[usize],
    centres: &[Vector3],
) -> Vec<Vector3> {
    // Diffusion covers a given distance in a number of steps that grows with the vertices' density.
    let steps = (positions.len() / 400).clamp(2, 100);
    let mut moved = positions.to_vec();
    for _ in 0..steps {
        let mut sums: Vec<_> = moved.iter().map(|&point| (point, 1.0)).collect();
        for &[a, b, c] in triangles {
            let sum = moved[a] + moved[b] + moved[c];
            [a, b, c]
                .into_iter()
                .for_each(|corner| sums[corner] = (sums[corner].0 + sum, sums[corner].1 + 3.0));
        }
        moved = sums.into_iter().map(|(sum, count)| sum / count).collect();
    }
    let spreads = |points: &[Vector3], centres: &[Vector3]| {
        piece_means(pieces, &points.iter().zip(centres).map(|(p, c)| (p - c).abs()).collect::<Vec<_>>())
    };
    let moved_centres = piece_means(pieces, &moved);
    let before = spreads(positions, centres);
    let after = spreads(&moved, &moved_centres);
    let restored = |vertex: usize| {
        let growth =
            before[vertex].zip_map(&after[vertex], |old, new| if new > 0.0 { old / new } else { 1.0 });
        centres[vertex] + (moved[vertex] - moved_centres[vertex]).component_mul(&growth)
    };
    (0..positions.len()).map(restored).collect()
}

/// By each vertex's height above the smoothed surface.
fn greys(
    positions: &[Vector3],
    smoothed: &[Vector3],
    triangles: &[[usize; 3]],
    pieces: &[usize],
    centres: &[Vector3],
) -> Vec<f64> {
    let normals = Surface::normals(triangles, smoothed);
    // Tools wind their triangles either way.
    let mut outwards = vec![0.0; positions.len()];
    for (vertex, normal) in normals.iter().enumerate() {
        outwards[pieces[vertex]] += normal.dot(&(smoothed[vertex] - centres[vertex]));
    }
    let height = |v: usize| f64::signum(outwards[pieces[v]]) * normals[v].dot(&(positions[v] - smoothed[v]));
    let heights: Vec<f64> = (0..positions.len()).map(height).collect();
    let count = heights.len() as f64;
    let mean = heights.iter().sum::<f64>() / count;
    // At least a millimetre, so that a surface without folds is not mottled.
    let spread = (heights.iter().map(|height| (height - mean).powi(2)).sum::<f64>() / count).sqrt().max(1.0);
    heights.iter().map(|height| 0.72 + 0.2 * ((height - mean) / spread).tanh()).collect()
}

fn sides(geometry: &Geometry, positions: &[Vector3], centres: &[Vector3]) -> Option<Vec<u8>> {
    let sides: Vec<u8> = if let Some(sides) = &geometry.hemisphere {
        sides.iter().map(|&side| side as u8).collect()
    } else {
        let right = rightwards(geometry.frame?);
        let [low, high] = bounds(positions.iter().map(|point| right.dot(point)));
        let offsets = centres.iter().map(|centre| (right.dot(centre) - low) / (high - low) - 0.5);
        // A large piece about the midline is no hemisphere.
        if offsets.clone().filter(|offset| offset.abs() < 0.1).count() > positions.len() / 5 {
            return None;
        }
        offsets.map(|offset| u8::from(offset > 0.0)).collect()
    };
    (sides.contains(&0) && sides.contains(&1)).then_some(sides)
}
