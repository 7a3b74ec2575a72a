//! A map's local maxima.

use esikit_model::numerics::Vector3;
use rstar::RTree;
use rstar::primitives::GeomWithData;

const MOST_PEAKS: usize = 10;
/// A peak is the strongest source within this many millimetres, or within two spacings of a coarse head.
const RADIUS: f64 = 15.0;
/// Lower maxima, as a share of the scale, are not listed.
const LEAST_SIZE: f64 = 0.05;

pub struct Neighbours<'a> {
    positions: &'a [Vector3],
    tree: RTree<GeomWithData<[f64; 3], usize>>,
    /// The median distance to the nearest other source.
    pub spacing: f64,
}

impl<'a> Neighbours<'a> {
    pub fn new(positions: &'a [Vector3]) -> Self {
        let entries =
            positions.iter().enumerate().map(|(source, &point)| GeomWithData::new(point.into(), source));
        let tree: RTree<GeomWithData<[f64; 3], usize>> = RTree::bulk_load(entries.collect());
        let nearest = |point: &Vector3| {
            let others = tree.nearest_neighbor_iter_with_distance_2(&(*point).into());
            others.take(8).map(|(_, square)| square.sqrt()).find(|&distance| distance > 1e-6)
        };
        let mut distances: Vec<f64> =
            positions.iter().step_by(positions.len().div_ceil(200)).filter_map(nearest).collect();
        distances.sort_by(f64::total_cmp);
        Self { positions, spacing: distances.get(distances.len() / 2).copied().unwrap_or(5.0), tree }
    }

    /// Strongest first. Of equal neighbours, the first in the head counts.
    pub fn peaks(&self, sizes: &[f64]) -> Vec<usize> {
        let reach = RADIUS.max(2.0 * self.spacing).powi(2);
        let stronger = |a: &usize, b: &usize| sizes[*b].total_cmp(&sizes[*a]).then(a.cmp(b));
        let mut order: Vec<usize> = (0..sizes.len()).filter(|&source| sizes[source] >= LEAST_SIZE).collect();
        order.sort_by(stronger);
        let is_peak = |source: &usize| {
            let mut near = self.tree.locate_within_distance(self.positions[*source].into(), reach);
            near.all(|other| stronger(source, &other.data).is_le())
        };
        order.into_iter().filter(is_peak).take(MOST_PEAKS).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_broad_hill_is_one_peak() {
        let positions: Vec<_> = (0..100).map(|step| Vector3::new(2.0 * f64::from(step), 0.0, 0.0)).collect();
        let hill = |x: f64, centre: f64| (-((x - centre) / 25.0).powi(2)).exp();
        let sizes: Vec<_> = positions.iter().map(|p| 0.3 * hill(p.x, 40.0) + hill(p.x, 150.0)).collect();
        let neighbours = Neighbours::new(&positions);
        assert_eq!((neighbours.spacing, neighbours.peaks(&sizes)), (2.0, vec![75, 20]));
    }
}
