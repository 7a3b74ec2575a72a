//! A head of concentric spheres, which needs no file.

mod cap;
mod series;
mod sources;

pub use cap::Cap;
pub use sources::Sources;

use esikit_model::numerics::Vector3;
use esikit_model::{
    Conductor, Geometry, Head, HeadParts, Job, Matrix, Origin, Result, Strided, limits, refuse,
};
use std::sync::Arc;

/// The scalp's radius where nothing else gives one, in metres.
const ADULT_RADIUS: f64 = 0.09;

/// Shells from the brain outwards.
#[derive(Clone, Debug, PartialEq)]
pub struct Sphere {
    centre: Vector3,
    radii: Vec<f64>,
    conductivities: Vec<f64>,
}

impl Sphere {
    /// Brain, skull and scalp, as shares of the scalp's radius.
    pub const RADII: [f64; 3] = [0.87, 0.92, 1.0];
    /// In S/m: a skull ratio of 20.
    pub const CONDUCTIVITIES: [f64; 3] = [0.33, 0.0165, 0.33];

    /// `radii` are in metres or, if the last is 1, shares of an adult's radius.
    pub fn new(radii: &[f64], conductivities: &[f64]) -> Result<Self> {
        if radii.len() != conductivities.len() || !(1..=limits::SHELLS).contains(&radii.len()) {
            refuse!(
                BadHead,
                ("there are {} radii and {} conductivities", radii.len(), conductivities.len()),
                ("Give one of each for 1 to {} shells", limits::SHELLS)
            );
        }
        if !(radii[0] > 0.0 && radii.is_sorted_by(|inner, outer| inner < outer)) {
            refuse!(
                BadHead,
                "the radii {radii:?} do not rise from above 0",
                "List them from the brain outwards"
            );
        }
        if let Some(value) = conductivities.iter().find(|value| !(1e-9..=1e3).contains(*value)) {
            refuse!(
                BadHead,
                "a conductivity of {value} is out of range",
                "Give it in S/m, from 1e-9 to 1000, like 0.33"
            );
        }
        let sphere =
            Self { centre: Vector3::zeros(), radii: radii.to_vec(), conductivities: conductivities.to_vec() };
        match sphere.radius() {
            1.0 => Ok(sphere.scaled_to(ADULT_RADIUS)),
            0.001..1.0 => Ok(sphere),
            radius => refuse!(
                BadHead,
                "the outer radius is {radius}",
                "Give the radii in metres, like 0.087,0.092,0.1, or as shares that end in 1",
            ),
        }
    }

    /// The same shells, moved and scaled so that the scalp passes as near as it can to `electrodes`.
    pub fn fitted_to(self, electrodes: &[[f64; 3]]) -> Result<Self> {
        let (centre, radius) = fit(electrodes)?;
        Ok(Self { centre, ..self.scaled_to(radius) })
    }

    pub(crate) fn centred_at(self, centre: [f64; 3]) -> Self {
        Self { centre: centre.into(), ..self }
    }

    /// The shell outside the brain that conducts worst.
    fn skull(&self) -> Option<usize> {
        let conductivities = &self.conductivities;
        (1..conductivities.len()).min_by(|&a, &b| conductivities[a].total_cmp(&conductivities[b]))
    }

    pub(crate) fn skull_ratio(&self) -> Option<f64> {
        Some(self.conductivities[0] / self.conductivities[self.skull()?])
    }

    /// The same shells, with a skull that conducts `ratio` times less than the brain.
    pub fn with_skull_ratio(&self, ratio: f64) -> Result<Self> {
        let Some(skull) = self.skull() else {
            refuse!(
                BadHead,
                "a skull ratio is set, but the sphere has no skull",
                "Give its radii three shells"
            );
        };
        let mut conductivities = self.conductivities.clone();
        conductivities[skull] = conductivities[0] / ratio;
        Ok(Self::new(&self.radii, &conductivities)?.centred_at(self.centre()))
    }

    fn scaled_to(self, radius: f64) -> Self {
        Self { radii: self.radii.iter().map(|shell| shell / self.radius() * radius).collect(), ..self }
    }

    pub fn centre(&self) -> [f64; 3] {
        self.centre.into()
    }

    /// The scalp's.
    pub fn radius(&self) -> f64 {
        self.radii[self.radii.len() - 1]
    }

    /// How far `point` lies outside the scalp.
    pub fn height(&self, point: [f64; 3]) -> f64 {
        (Vector3::from(point) - self.centre).norm() - self.radius()
    }

    /// The lead field of `cap`'s electrodes, each moved along its radius onto the scalp.
    pub fn head(&self, job: &Job, cap: &Cap, sources: Sources) -> Result<Head> {
        let geometry = sources.geometry(self, cap.frame)?;
        let directions = cap.directions(self.centre)?;
        self.head_towards(job, &cap.names, &directions, Arc::new(geometry))
    }

    /// The same for `electrodes` that are on the scalp already, and any sources in the brain.
    pub(crate) fn head_on(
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

/// The centre and radius with the least sum of squared distances from `points`.
fn fit(points: &[[f64; 3]]) -> Result<(Vector3, f64)> {
    use esikit_model::numerics::nalgebra::{Matrix4, Vector4};
    let mean = points.iter().map(|&point| Vector3::from(point)).sum::<Vector3>() / points.len() as f64;
    let points: Vec<Vector3> = points.iter().map(|&point| Vector3::from(point) - mean).collect();
    let least_squares = |equation: &dyn Fn(&Vector3) -> (Vector3, f64)| {
        let mut gram = Matrix4::zeros();
        let mut right = Vector4::zeros();
        for (row, value) in points.iter().map(equation) {
            gram += row.push(1.0) * row.push(1.0).transpose();
            right += row.push(1.0) * value;
        }
        let rcond = gram.determinant() / (gram.diagonal().xyz().max().powi(3) * gram[(3, 3)]);
        gram.try_inverse().filter(|_| rcond > 1e-8).map(|inverse| inverse * right)
    };
    // |p|^2 = 2 p.c + constant is linear, and starts Gauss-Newton on the true distances.
    let mut centre = least_squares(&|point| (2.0 * point, point.norm_squared())).map(|found| found.xyz());
    let mut radius = f64::NAN;
    for _ in 0..50 {
        let Some(from) = centre else { break };
        let step = least_squares(&|point| ((point - from).normalize(), (point - from).norm()));
        (centre, radius) = (step.map(|step| from + step.xyz()), step.map_or(f64::NAN, |step| step.w));
    }
    match centre {
        Some(centre) if (0.005..0.3).contains(&radius) => Ok((mean + centre, radius)),
        Some(_) => refuse!(
            SuspectUnit,
            "the sphere through the electrodes has a radius of {radius:.4} m, which is no head's",
            "Check their unit"
        ),
        None => refuse!(
            BadHead,
            ("no sphere can be fitted to {} electrodes that are too few or lie in a plane", points.len()),
            "Give at least 4, in three dimensions"
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
