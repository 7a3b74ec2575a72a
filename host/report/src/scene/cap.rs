//! The electrodes on the scalp of a BEM.

use esikit_model::numerics::Vector3;
use esikit_model::statistics::median;
use esikit_model::{Estimate, names};

pub struct Cap {
    pub scalp: Vec<Vector3>,
    pub triangles: Vec<[usize; 3]>,
    /// One for each of the result's channels.
    pub electrodes: Vec<Vector3>,
    /// How far each lay from the scalp before it was projected.
    pub residuals: Vec<f64>,
}

impl Cap {
    /// None if the result lacks a part of it, or holds parts that disagree.
    pub fn new(estimate: &Estimate) -> Option<Self> {
        let millimetres = |name| {
            let values = estimate.array(name)?.reals();
            values
                .iter()
                .all(|value| value.abs() < 1e3)
                .then(|| Vec::from_iter(values.iter().map(|value| 1e3 * value)))
        };
        let points =
            |name| Some(Vec::from_iter(millimetres(name)?.chunks_exact(3).map(Vector3::from_column_slice)));
        let corners = estimate.array(names::SCALP_TRIANGLES)?.integers();
        let cap = Self {
            scalp: points(names::SCALP_VERTICES)?,
            triangles: corners
                .as_chunks()
                .0
                .iter()
                .map(|corners| corners.map(|corner| corner as usize))
                .collect(),
            electrodes: points(names::SENSOR_POSITIONS)?,
            residuals: millimetres(names::SENSOR_RESIDUALS)?,
        };
        let is_whole = [cap.electrodes.len(), cap.residuals.len()] == [estimate.channels.len(); 2]
            && !cap.triangles.is_empty()
            && corners.iter().all(|corner| (0..cap.scalp.len() as i64).contains(corner));
        is_whole.then_some(cap)
    }

    pub fn median_residual(&self) -> f64 {
        median(self.residuals.iter().copied())
    }

    /// The electrode that lay farthest from the scalp.
    pub fn worst(&self) -> usize {
        (0..self.residuals.len())
            .max_by(|&a, &b| self.residuals[a].total_cmp(&self.residuals[b]))
            .unwrap_or(0)
    }
}
