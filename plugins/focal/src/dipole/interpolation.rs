//! The lead field between the sources of a head that has no model.
//!
//! By reciprocity, a channel's lead field is the gradient of a potential that is harmonic within the brain. So near a
//! point it is fitted by the gradients of harmonic polynomials, by weighted least squares over the nearest sources.
//! That holds off a folded cortex as well as on it. The weights fall to zero at the last neighbour, so the result is
//! continuous.

use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Matrix, Vector3, kernels};
use rstar::RTree;
use rstar::primitives::GeomWithData;

const NEIGHBOURS: usize = 30;
const DEGREE: usize = 4;
const TERMS: usize = (DEGREE + 1) * (DEGREE + 1) - 1;
/// Steadies the higher terms where the neighbours do not tell them.
const RIDGE: f64 = 1e-9;
/// A source with more than this many times the upper quartile of the powers lies too near a boundary to be trusted.
const WILD: f64 = 25.0;
/// The sides of the polyhedron that stands for the sources' convex hull.
const SIDES: usize = 400;
/// How far a dipole may lie outside that hull, and from any source, in metres. The latter spans the white matter.
const MARGIN: f64 = 0.001;
const REACH: f64 = 0.02;
const PROBES: usize = 15;

pub struct Interpolation<'a> {
    leadfield: Leadfield<'a>,
    tree: RTree<GeomWithData<[f64; 3], usize>>,
    /// Each side's outward normal, and how far the sources reach along it.
    hull: Vec<(Vector3, f64)>,
}

impl<'a> Interpolation<'a> {
    pub fn new(leadfield: Leadfield<'a>, positions: &[[f64; 3]]) -> Self {
        let powers =
            leadfield.values.chunks_exact(leadfield.width()).map(|source| kernels::dot(source, source));
        let powers = Vec::from_iter(powers);
        let quartile = *powers.clone().select_nth_unstable_by(3 * powers.len() / 4, f64::total_cmp).1;
        let sound =
            (0..powers.len()).filter(|&source| powers[source] > 0.0 && powers[source] <= WILD * quartile);
        let side = |index: usize| {
            let height = 1.0 - (2 * index + 1) as f64 / SIDES as f64;
            let (sine, cosine) = (index as f64 * std::f64::consts::PI * (3.0 - 5f64.sqrt())).sin_cos();
            let radius = (1.0 - height * height).sqrt();
            let normal = Vector3::new(radius * cosine, radius * sine, height);
            (
                normal,
                positions
                    .iter()
                    .map(|&position| normal.dot(&Vector3::from(position)))
                    .fold(f64::MIN, f64::max),
            )
        };
        Self {
            leadfield,
            tree: RTree::bulk_load(
                sound.map(|source| GeomWithData::new(positions[source], source)).collect(),
            ),
            hull: (0..SIDES).map(side).collect(),
        }
    }

    /// The median relative error at some of the sources, each interpolated from the others. It is larger than the error
    /// between sources, where the nearest is half as far.
    pub fn typical_error(&self) -> f64 {
        if self.tree.size() <= NEIGHBOURS + 1 {
            return f64::INFINITY;
        }
        let error = |source: &GeomWithData<[f64; 3], usize>| {
            let own = self.leadfield.source(source.data);
            let error = (self.fitted(&(*source.geom()).into(), 1) - own).norm() / own.norm();
            if error.is_nan() { f64::INFINITY } else { error }
        };
        let mut errors =
            Vec::from_iter(self.tree.iter().step_by(self.tree.size().div_ceil(PROBES)).map(error));
        errors.sort_by(f64::total_cmp);
        errors[errors.len() / 2]
    }

    /// Three columns for each point.
    pub fn columns(&self, points: &[Vector3]) -> Matrix {
        let values = points.iter().flat_map(|point| Vec::from(self.fitted(point, 0).data));
        Matrix::from_iterator(self.leadfield.rows, 3 * points.len(), values)
    }

    /// How far `point` lies inside the region that the sources vouch for.
    pub fn depth(&self, point: &Vector3) -> f64 {
        let inside = self.hull.iter().map(|(normal, reach)| reach + MARGIN - normal.dot(point));
        let nearest = self.tree.nearest_neighbor(&(*point).into());
        inside.fold(
            nearest.map_or(0.0, |source| REACH - (Vector3::from(*source.geom()) - point).norm()),
            f64::min,
        )
    }

    /// From the neighbours of `point`, less the `skipped` nearest.
    fn fitted(&self, point: &Vector3, skipped: usize) -> Matrix {
        let near = self.tree.nearest_neighbor_iter(&(*point).into()).skip(skipped).take(NEIGHBOURS + 1);
        let (sources, offsets): (Vec<usize>, Vec<Vector3>) =
            near.map(|source| (source.data, Vector3::from(*source.geom()) - point)).unzip();
        let radius = offsets[NEIGHBOURS].norm().max(f64::MIN_POSITIVE);
        let mut terms = Matrix::zeros(TERMS, 3 * NEIGHBOURS);
        let mut weighted = terms.clone();
        for (place, offset) in offsets[..NEIGHBOURS].iter().enumerate() {
            let offset = offset / radius;
            let weight = (1.0 - offset.norm_squared()).powi(2) / (offset.norm_squared() + 0.05).powi(2);
            for (term, gradient) in harmonic_gradients(&offset).iter().enumerate() {
                terms.fixed_view_mut::<1, 3>(term, 3 * place).tr_copy_from(gradient);
                weighted.fixed_view_mut::<1, 3>(term, 3 * place).tr_copy_from(&(gradient * weight));
            }
        }
        let mut normal = &weighted * terms.transpose();
        let ridge = RIDGE * normal[(0, 0)];
        (3..TERMS).for_each(|term| normal[(term, term)] += ridge);
        // At the point itself only the first three terms, x, y and z, have a gradient.
        let Some(factor) = normal.cholesky() else { return Matrix::zeros(self.leadfield.rows, 3) };
        self.leadfield.gather(&sources[..NEIGHBOURS])
            * weighted.tr_mul(&factor.solve(&Matrix::identity(TERMS, 3)))
    }
}

/// The gradients of the real solid harmonics of degrees 1 to `DEGREE`, with x, y and z first.
///
/// With R(l, m) the regular solid harmonics over (l + m)!, each derivative is a sum of those of degree l - 1.
fn harmonic_gradients(at: &Vector3) -> Vec<Vector3> {
    type Complex = esikit_sdk::nalgebra::Complex<f64>;
    let zero = Complex::new(0.0, 0.0);
    let mut harmonics = [[zero; DEGREE + 2]; DEGREE];
    harmonics[0][0] = Complex::new(1.0, 0.0);
    for l in 1..DEGREE {
        let last = harmonics[l - 1];
        let earlier = if l > 1 { harmonics[l - 2] } else { [zero; DEGREE + 2] };
        harmonics[l][l] = last[l - 1] * Complex::new(at.x, at.y) / (2 * l) as f64;
        for (m, harmonic) in harmonics[l][..l].iter_mut().enumerate() {
            *harmonic = (last[m] * ((2 * l - 1) as f64 * at.z) - earlier[m] * at.norm_squared())
                / (l * l - m * m) as f64;
        }
    }
    let mut gradients = Vec::with_capacity(TERMS);
    let mut scale = 1.0;
    for (degree, lower) in (1..).zip(&harmonics) {
        // This undoes the factorials, so that the ridge weighs all degrees alike.
        scale *= degree as f64;
        for m in (0..=degree).rev() {
            let below = if m > 0 { lower[m - 1] } else { -lower[1].conj() };
            let along =
                [(below - lower[m + 1]) / 2.0, (below + lower[m + 1]) * Complex::new(0.0, 0.5), lower[m]];
            let scale = if m > 0 { 2.0 * scale } else { scale };
            gradients.push(Vector3::from(along.map(|part| scale * part.re)));
            gradients.extend((m > 0).then(|| Vector3::from(along.map(|part| scale * part.im))));
        }
    }
    gradients
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_term_is_the_gradient_of_a_harmonic_function() {
        let at = Vector3::new(0.3, -0.5, 0.4);
        assert_eq!(harmonic_gradients(&at)[..3], [Vector3::x(), Vector3::y(), Vector3::z()]);
        for term in 0..TERMS {
            let slope = |axis: usize| {
                let step = Vector3::ith(axis, 1e-5);
                (harmonic_gradients(&(at + step))[term] - harmonic_gradients(&(at - step))[term]) / 2e-5
            };
            let hessian = esikit_sdk::Matrix3::from_columns(&[0, 1, 2].map(slope));
            assert!(hessian.trace().abs() < 1e-7, "term {term} has a divergence");
            assert!((hessian - hessian.transpose()).norm() < 1e-7, "term {term} has a curl");
        }
    }
}
