//! The shells, and their fit to electrodes.

use esikit_model::numerics::Vector3;
use esikit_model::{Result, limits, refuse};

/// The scalp's radius where nothing else gives one, in metres.
const ADULT_RADIUS: f64 = 0.09;

/// Shells from the brain outwards.
#[derive(Clone, Debug, PartialEq)]
pub struct Sphere {
    pub(super) centre: Vector3,
    pub(super) radii: Vec<f64>,
    pub(super) conductivities: Vec<f64>,
}

impl Sphere {
    /// Brain, skull and scalp, as shares of the scalp's radius.
    pub const RADII: [f64; 3] = [0.87, 0.92, 1.0];
    /// In S/m: a skull ratio of 20.
    pub const CONDUCTIVITIES: [f64; 3] = [0.33, 0.0165, 0.33];

    /// How far `point` lies inside the innermost shell.
    pub(crate) fn depth(&self, point: [f64; 3]) -> f64 {
        self.radii[0] - (Vector3::from(point) - self.centre).norm()
    }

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
}

/// The centre and radius with the least sum of squared distances from `points`.
pub(super) fn fit(points: &[[f64; 3]]) -> Result<(Vector3, f64)> {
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
