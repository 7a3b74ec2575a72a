//! Iterated nearest points, with a scale (Chen and Medioni 1992).
//!
//! Each round finds every point's nearest point on the surface, with the normal n there, and takes a
//! Gauss-Newton step in a small turn, shift and change of scale for
//!
//! sum of w ((n . (x - nearest))^2 + tether |x - start|^2).
//!
//! The weight w fades for a point that is far off, so a stray electrode moves no other. A head is nearly a
//! sphere, over which a cap could slide at little cost; the tether leaves what the surface does not decide as
//! the start had it. The surface does decide the scale, so the start is scaled along with the fit.

use super::similarity::{Similarity, robust_weight};
use crate::surface::Surface;
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::{Rotation3, SMatrix, SVector};
use esikit_model::statistics::median;

/// For a cap on another head than its own. The start is good to about 10 mm, and two heads differ in shape by
/// 5 mm or more over whole regions: this is about the square of their ratio. With less, a tall head's cap
/// sinks on the template.
pub(super) const FIRM: f64 = 0.3;
/// For a surface that the points should match closely, and to find the turn that the shape alone prefers.
pub(super) const LOOSE: f64 = 0.002;
const MOST_ROUNDS: usize = 60;
/// In metres: the fit ends when a step moves a point 0.1 m from the centre by less.
const TOLERANCE: f64 = 1e-6;
/// In metres: distances up to this are never taken for strays.
const LEAST_ROBUST_SCALE: f64 = 0.01;

/// The map that takes `points` onto `surface`, from `start`.
pub(super) fn refine(surface: &Surface, points: &[Vector3], start: Similarity, tether: f64) -> Similarity {
    let centre = surface.mesh().centre();
    let mut fit = start;
    for _ in 0..MOST_ROUNDS {
        let moved: Vec<Vector3> = points.iter().map(|&point| fit.apply(point)).collect();
        let nearest: Vec<_> = moved.iter().map(|&point| surface.nearest(point)).collect();
        let distance = |index: usize| (moved[index] - nearest[index].point).norm();
        let robust_scale = LEAST_ROBUST_SCALE.max(3.0 * median((0..points.len()).map(distance)));
        let mut normal_matrix = SMatrix::<f64, 7, 7>::zeros();
        let mut gradient = SVector::<f64, 7>::zeros();
        for (index, &point) in moved.iter().enumerate() {
            let offset = point - nearest[index].point;
            let normal = offset.try_normalize(1e-9).unwrap_or_else(|| surface.normal(&nearest[index]));
            let motion = motion(point - centre);
            let across = motion.transpose() * normal;
            let anchor = centre + (start.apply(points[index]) - centre) * (fit.scale / start.scale);
            let mut rigid = motion;
            rigid.column_mut(6).fill(0.0);
            let weight = robust_weight(distance(index), robust_scale);
            normal_matrix += (across * across.transpose() + rigid.transpose() * rigid * tether) * weight;
            gradient +=
                (across * normal.dot(&offset) + rigid.transpose() * (point - anchor) * tether) * weight;
        }
        let Some(factor) = normal_matrix.cholesky() else { break };
        let step = -factor.solve(&gradient);
        let turn = step.fixed_rows::<3>(0).into_owned();
        let shift = step.fixed_rows::<3>(3).into_owned();
        let growth = step[6].clamp(-0.2, 0.2);
        fit = fit.then(&Similarity::through(Rotation3::new(turn), growth.exp(), centre, centre + shift));
        if 0.1 * (turn.norm() + growth.abs()) + shift.norm() < TOLERANCE {
            break;
        }
    }
    fit
}

/// The map that the shape alone prefers, near `start`. Even a loose tether holds back about a fifth of a
/// large turn, so it is tied again where the fit ended.
pub(super) fn follow_shape(surface: &Surface, points: &[Vector3], start: Similarity) -> Similarity {
    (0..3).fold(start, |fit, _| refine(surface, points, fit, LOOSE))
}

/// How a point at `arm` from the centre moves with the turn, the shift and the logarithm of the scale: 3 x 7.
fn motion(arm: Vector3) -> SMatrix<f64, 3, 7> {
    let mut motion = SMatrix::<f64, 3, 7>::zeros();
    motion.fixed_columns_mut::<3>(0).copy_from(&-arm.cross_matrix());
    motion.fixed_columns_mut::<3>(3).fill_with_identity();
    motion.set_column(6, &arm);
    motion
}
