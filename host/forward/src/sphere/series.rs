//! The scalp potential of a dipole q at distance b R from the centre, in direction s, at an electrode in
//! direction e, with x = e.s:
//!
//! V = sum over n >= 1 of c(n) b^(n-1) [n P(n, x) q.s + P'(n, x) q.(e - x s)] / (4 pi R^2)
//!
//! P is Legendre's polynomial. For one shell of conductivity g, c(n) = (2n + 1) / (n g).

use super::Sphere;
use esikit_model::numerics::Vector3;
use esikit_model::{Job, Matrix, Result, limits, refuse};
use multiversion::multiversion;

/// Terms are summed until n b^(n-1) falls below this.
const TOLERANCE: f64 = 1e-10;
/// The series converges ever more slowly towards the scalp.
pub(super) const MOST_ECCENTRIC: f64 = 0.99;
const LANES: usize = 32;
const SOURCES_A_TASK: usize = 64;

type Lanes = [f64; LANES];

/// What term n needs: c(n), and the factors of the recurrence that gives P(n + 1).
struct Term {
    n: f64,
    coefficient: f64,
    of_last: f64,
    of_earlier: f64,
}

pub(super) fn leadfield(
    job: &Job,
    sphere: &Sphere,
    electrodes: &[Vector3],
    positions: &[[f64; 3]],
) -> Result<Matrix> {
    let rows = electrodes.len();
    let radius = sphere.radius();
    let offset = |&position: &[f64; 3]| (Vector3::from(position) - sphere.centre) / radius;
    let most = MOST_ECCENTRIC.min(sphere.radii[0] / radius);
    if let Some(outside) = positions.iter().find(|at| offset(at).norm().total_cmp(&most).is_gt()) {
        refuse!(
            BadHead,
            "the source at {outside:?} m is outside the brain",
            ("Keep it within {:.4} m of the centre", most * radius)
        );
    }
    let mut values = vec![0.0; limits::check_array("the lead field", &[rows, positions.len(), 3], 8)?];
    let terms = terms(sphere, term_count(most));
    let tasks = values.chunks_mut(3 * rows.max(1) * SOURCES_A_TASK).zip(positions.chunks(SOURCES_A_TASK));
    job.try_map(tasks.enumerate(), |(task, (out, block))| {
        for (out, position) in out.chunks_mut(3 * rows).zip(block) {
            let offset = offset(position);
            source_columns(&terms[..term_count(offset.norm())], offset, electrodes, out);
        }
        job.progress((task * SOURCES_A_TASK) as f64 / positions.len() as f64)
    })?;
    Ok(Matrix::from_vec(rows, 3 * positions.len(), values))
}

fn term_count(eccentricity: f64) -> usize {
    let first = 1.0 + TOLERANCE.ln() / eccentricity.ln();
    (first - first.ln() / eccentricity.ln()) as usize + 2
}

fn terms(sphere: &Sphere, count: usize) -> Vec<Term> {
    let scale = 4.0 * std::f64::consts::PI * sphere.radius().powi(2);
    let term = |n: f64| Term {
        n,
        coefficient: coefficient(sphere, n) / scale,
        of_last: (2.0 * n + 1.0) / (n + 1.0),
        of_earlier: n / (n + 1.0),
    };
    (1..=count).map(|n| term(n as f64)).collect()
}

/// In each shell the potential is a part that grows as r^n plus one that decays as r^-(n+1). Start from a
/// potential of 1 and no current at the scalp, and go inwards to the decaying part that a source must supply.
/// Both are kept times r^(n+1), so that nothing overflows.
fn coefficient(sphere: &Sphere, n: f64) -> f64 {
    let mut potential = 1.0;
    let mut current = 0.0;
    let mut decaying = 0.0;
    for (shell, &conductivity) in sphere.conductivities.iter().enumerate().rev() {
        decaying = (n * potential - current / conductivity) / (2.0 * n + 1.0);
        let inwards = shell.checked_sub(1).map_or(0.0, |inner| sphere.radii[inner] / sphere.radii[shell]);
        let growing = (potential - decaying) * inwards.powf(2.0 * n + 1.0);
        (potential, current) = (growing + decaying, conductivity * (n * growing - (n + 1.0) * decaying));
    }
    1.0 / (sphere.conductivities[0] * decaying)
}

fn source_columns(terms: &[Term], offset: Vector3, electrodes: &[Vector3], out: &mut [f64]) {
    let outwards = offset.try_normalize(0.0).unwrap_or(Vector3::z());
    for (group, members) in electrodes.chunks(LANES).enumerate() {
        let cosines = std::array::from_fn(|lane| members.get(lane).map_or(0.0, |to| to.dot(&outwards)));
        let (radial, tangential) = sums(terms, offset.norm(), &cosines);
        for (lane, electrode) in members.iter().enumerate() {
            let along = radial[lane] - tangential[lane] * cosines[lane];
            for axis in 0..3 {
                out[axis * electrodes.len() + group * LANES + lane] =
                    along * outwards[axis] + tangential[lane] * electrode[axis];
            }
        }
    }
}

/// The sums over n P and over P'.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn sums(terms: &[Term], eccentricity: f64, cosines: &Lanes) -> (Lanes, Lanes) {
    let mut earlier = [1.0; LANES];
    let mut value = *cosines;
    let mut slope = [1.0; LANES];
    let mut radial = [0.0; LANES];
    let mut tangential = [0.0; LANES];
    let mut power = 1.0;
    for term in terms {
        let weight = term.coefficient * power;
        for lane in 0..LANES {
            radial[lane] += weight * term.n * value[lane];
            tangential[lane] += weight * slope[lane];
            slope[lane] = cosines[lane] * slope[lane] + (term.n + 1.0) * value[lane];
            let next = term.of_last * cosines[lane] * value[lane] - term.of_earlier * earlier[lane];
            (earlier[lane], value[lane]) = (value[lane], next);
        }
        power *= eccentricity;
    }
    (radial, tangential)
}
