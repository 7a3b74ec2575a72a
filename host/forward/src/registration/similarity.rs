//! Maps x -> scale R x + shift, with R a rotation, and their least-squares fit to pairs of points (Horn
//! 1987).

use super::robust::middle_and_size;
use esikit_model::numerics::nalgebra::{Matrix4, Quaternion, Rotation3, UnitQuaternion};
use esikit_model::numerics::{Matrix3, Vector3};
use esikit_model::statistics::median;

/// In metres: a pair that is this far apart after a robust fit has half the weight of one that meets.
const ROBUST_SCALE: f64 = 0.02;
const ROBUST_ROUNDS: usize = 12;

/// A point, and where it should go.
pub(super) type Pair = (Vector3, Vector3);

#[derive(Clone, Copy, Debug)]
pub(super) struct Similarity {
    pub rotation: Rotation3<f64>,
    pub scale: f64,
    pub shift: Vector3,
}

impl Similarity {
    /// The map that takes the point `from` to the point `to`.
    pub fn through(rotation: Rotation3<f64>, scale: f64, from: Vector3, to: Vector3) -> Self {
        Self { rotation, scale, shift: to - rotation * from * scale }
    }

    pub fn identity() -> Self {
        Self { rotation: Rotation3::identity(), scale: 1.0, shift: Vector3::zeros() }
    }

    pub fn apply(&self, point: Vector3) -> Vector3 {
        self.rotation * point * self.scale + self.shift
    }

    pub fn then(&self, next: &Self) -> Self {
        Self {
            rotation: next.rotation * self.rotation,
            scale: next.scale * self.scale,
            shift: next.apply(self.shift),
        }
    }

    pub fn distance(&self, (from, to): &Pair) -> f64 {
        (self.apply(*from) - to).norm()
    }

    pub fn median_distance(&self, pairs: &[Pair]) -> f64 {
        median(pairs.iter().map(|pair| self.distance(pair)))
    }

    /// `None` if the points lie on one line, about which any turn would fit.
    pub fn fit(pairs: &[Pair]) -> Option<Self> {
        Self::weighted(pairs, &vec![1.0; pairs.len()])
    }

    /// A fit that a few wrong pairs do not sway. The points of each pair must be in like units.
    pub fn robust(pairs: &[Pair]) -> Option<Self> {
        // A far point would decide the first fit alone, so it starts with next to no weight.
        let points: Vec<_> = pairs.iter().map(|pair| pair.0.into()).collect();
        let (middle, size) = middle_and_size(&points);
        let first = |pair: &Pair| (2.0 * size / (pair.0 - middle).norm()).min(1.0).powi(4);
        let mut fit = Self::weighted(pairs, &pairs.iter().map(first).collect::<Vec<_>>())?;
        for _ in 0..ROBUST_ROUNDS {
            let weights: Vec<f64> =
                pairs.iter().map(|pair| robust_weight(fit.distance(pair), ROBUST_SCALE)).collect();
            fit = Self::weighted(pairs, &weights)?;
        }
        Some(fit)
    }

    fn weighted(pairs: &[Pair], weights: &[f64]) -> Option<Self> {
        let total: f64 = weights.iter().sum();
        let each = || pairs.iter().zip(weights).map(|((from, to), weight)| (from, to, weight / total));
        let from_mean: Vector3 = each().map(|(from, _, weight)| from * weight).sum();
        let to_mean: Vector3 = each().map(|(_, to, weight)| to * weight).sum();
        let from_spread: f64 =
            each().map(|(from, _, weight)| weight * (from - from_mean).norm_squared()).sum();
        let to_spread: f64 = each().map(|(_, to, weight)| weight * (to - to_mean).norm_squared()).sum();
        let moments: Matrix3 =
            each().map(|(from, to, weight)| (from - from_mean) * (to - to_mean).transpose() * weight).sum();
        let rotation = best_rotation(moments / (from_spread * to_spread).sqrt())?;
        Some(Self::through(rotation, (to_spread / from_spread).sqrt(), from_mean, to_mean))
    }
}

/// Geman and McClure's weight, scaled to be a half at `scale`. A point's pull fades as it gets further off.
pub(super) fn robust_weight(distance: f64, scale: f64) -> f64 {
    (1.0 + (std::f64::consts::SQRT_2 - 1.0) * (distance / scale).powi(2)).powi(-2)
}

/// The rotation's quaternion is the top eigenvector of a 4 x 4 matrix made from the normalised `moments`.
fn best_rotation(moments: Matrix3) -> Option<Rotation3<f64>> {
    if !moments.sum().is_finite() {
        return None;
    }
    let skew = moments - moments.transpose();
    let axis = Vector3::new(skew[(1, 2)], skew[(2, 0)], skew[(0, 1)]);
    let mut form = Matrix4::zeros();
    form.fixed_view_mut::<3, 3>(0, 0)
        .copy_from(&(moments + moments.transpose() - Matrix3::identity() * moments.trace()));
    form.set_column(3, &axis.push(moments.trace()));
    form.set_row(3, &axis.push(moments.trace()).transpose());
    let eigen = form.symmetric_eigen();
    let (top, largest) = eigen.eigenvalues.argmax();
    // Points on a line leave two equal eigenvalues.
    let is_alone = eigen.eigenvalues.iter().filter(|&&value| value > largest - 0.01).count() == 1;
    let quaternion = Quaternion::from(eigen.eigenvectors.column(top).into_owned());
    is_alone.then(|| UnitQuaternion::from_quaternion(quaternion).to_rotation_matrix())
}
