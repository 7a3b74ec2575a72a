//! A sphere's lead field, and its head.

use super::{Cap, Sources, Sphere, series};
use esikit_model::numerics::Vector3;
use esikit_model::{Conductor, Geometry, Head, HeadParts, Job, Matrix, Origin, Result, Strided};
use std::sync::Arc;

impl Sphere {
    /// The lead field of `cap`'s electrodes, each moved along its radius onto the scalp.
    pub fn head(&self, job: &Job, cap: &Cap, sources: Sources) -> Result<Head> {
        let geometry = sources.geometry(self, cap.frame)?;
        let directions = cap.directions(self.centre)?;
        self.head_towards(job, &cap.names, &directions, Arc::new(geometry))
    }

    /// The same for `electrodes` that are on the scalp already, and any sources in the brain.
    pub fn head_on(
        &self,
        job: &Job,
        names: &[String],
        electrodes: &[[f64; 3]],
        sources: Arc<Geometry>,
    ) -> Result<Head> {
        self.head_towards(job, names, &self.directions(electrodes), sources)
    }

    fn head_towards(
        &self,
        job: &Job,
        names: &[String],
        directions: &[Vector3],
        geometry: Arc<Geometry>,
    ) -> Result<Head> {
        let leadfield = series::leadfield(job, self, directions, &geometry.positions)?;
        let conductor = Conductor {
            conductivities: self.conductivities.clone(),
            radii: self.radii.clone(),
            centre: self.centre().into(),
            ..Conductor::default()
        };
        Head::new(HeadParts {
            origin: Origin::named("the sphere"),
            channels: names.to_vec(),
            leadfield: Strided::leadfield(leadfield, 3),
            geometry,
            electrodes: Some(directions.iter().map(|to| (self.centre + to * self.radius()).into()).collect()),
            conductor: Some(conductor.into()),
            derived: None,
        })
    }

    fn directions(&self, electrodes: &[[f64; 3]]) -> Vec<Vector3> {
        electrodes.iter().map(|&electrode| (Vector3::from(electrode) - self.centre).normalize()).collect()
    }

    /// The lead field, electrodes x (3 positions), of sources anywhere in the brain.
    pub fn leadfield(&self, job: &Job, electrodes: &[[f64; 3]], positions: &[[f64; 3]]) -> Result<Matrix> {
        series::leadfield(job, self, &self.directions(electrodes), positions)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sphere::shells::fit;

    const POINTS: [[f64; 3]; 4] = [[0.0; 3], [0.01, -0.02, 0.03], [0.0, 0.0, 0.085], [-0.06, 0.05, -0.01]];

    fn electrodes(radius: f64) -> Vec<[f64; 3]> {
        let directions = Cap::named("10-10").unwrap().directions(Vector3::zeros()).unwrap();
        directions.iter().map(|direction| (direction * radius).into()).collect()
    }

    #[test]
    fn equal_shells_give_the_homogeneous_closed_form() {
        let job = Job::new(1, &());
        let electrodes = electrodes(0.1);
        for radii in [&[0.1][..], &[0.087, 0.092, 0.095, 0.1]] {
            let sphere = Sphere::new(radii, &vec![0.3; radii.len()]).unwrap();
            let leadfield = sphere.leadfield(&job, &electrodes, &POINTS).unwrap();
            for (row, &electrode) in electrodes.iter().enumerate() {
                for (source, &point) in POINTS.iter().enumerate() {
                    let r = Vector3::from(electrode);
                    let d = Vector3::from(electrode) - Vector3::from(point);
                    let bent = (r * d.norm() + d * 0.1) / (0.1 * d.norm() * (0.1 * d.norm() + r.dot(&d)));
                    let expected = (2.0 * d / d.norm().powi(3) + bent) / (4.0 * std::f64::consts::PI * 0.3);
                    let found = leadfield.fixed_view::<1, 3>(row, 3 * source).transpose();
                    assert!((found - expected).norm() < 1e-8 * expected.norm(), "{found} {expected}");
                }
            }
        }
    }

    #[test]
    fn a_fit_finds_a_moved_sphere_and_refuses_a_plane() {
        let moved: Vec<_> = electrodes(0.08).iter().map(|[x, y, z]| [x + 0.01, y - 0.02, z + 0.04]).collect();
        let (centre, radius) = fit(&moved).unwrap();
        assert!((centre - Vector3::new(0.01, -0.02, 0.04)).norm() < 1e-12 && (radius - 0.08).abs() < 1e-12);
        assert!(fit(&moved.iter().map(|&[x, y, _]| [x, y, 0.05]).collect::<Vec<_>>()).is_err());
        assert!(fit(&moved[..3]).is_err() && fit(&[]).is_err());
    }
}
