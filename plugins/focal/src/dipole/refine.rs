//! Levenberg-Marquardt steps on the positions, with the moments projected out (Golub and Pereyra 1973; Kaufman 1975).
//!
//! With Y Y' = S, X = A^+ Y, P = I - A A^+, and D_k the derivative of A by coordinate k, the residual P Y has the
//! Jacobian -P D_k X. A dipole at its limit slides along it.

use super::field::{AT_THE_LIMIT, Field};
use super::symmetry::Mirror;
use crate::data::Data;
use esikit_sdk::{Compute, Matrix, Result, Transpose, Vector, Vector3};

/// Of the central differences, in metres.
const DIFFERENCE: f64 = 1e-4;
/// In metres: the step that ends the search, and the longest that is taken.
const TOLERANCE: f64 = 1e-6;
const LONGEST_STEP: f64 = 0.015;
const MOST_STEPS: usize = 200;
/// A share of the explained power.
const CREEPING: f64 = 1e-7;
/// Directions of A weaker than this share of the strongest get no moment.
const WEAKEST_DIRECTION: f64 = 1e-6;

/// Dipoles at some positions, and how the fit would change with those.
pub struct Fit {
    pub points: Vec<Vector3>,
    /// A.
    pub columns: Matrix,
    /// tr(A A^+ S).
    pub explained: f64,
    /// P Y.
    pub residual: Matrix,
    /// The Jacobian's J' J and -J' P Y, in the coordinates that are free.
    pub curvature: Matrix,
    slope: Vector,
    /// How each dipole's three coordinates follow from the free ones.
    pub coupling: Matrix,
    /// For each dipole at its limit, the way inwards, in the free coordinates.
    walls: Vec<Vector>,
    pub converged: bool,
    pub steps: usize,
    pub last_step: f64,
}

pub struct Refiner<'a> {
    pub compute: Compute<'a>,
    pub field: &'a Field<'a>,
    pub data: &'a Data,
    /// If there is one, every second dipole is the image of the one before it.
    pub mirror: Option<Mirror>,
}

impl Refiner<'_> {
    pub fn refine(&self, start: Vec<Vector3>) -> Result<Fit> {
        let mut fit = self.evaluate(start)?;
        let mut damping = 1e-3;
        for steps in 1..=MOST_STEPS {
            self.compute.progress(0.0)?;
            let moves = &fit.coupling * step(&fit, damping);
            let last_step = moves.amax();
            if last_step < TOLERANCE {
                return Ok(Fit { converged: true, steps, last_step, ..fit });
            }
            let moves = moves * (LONGEST_STEP / last_step).min(1.0);
            let moved = fit
                .points
                .iter()
                .enumerate()
                .map(|(dipole, point)| point + moves.fixed_rows::<3>(3 * dipole));
            let tried = self.evaluate(moved.collect())?;
            if tried.explained > fit.explained {
                // In a corner of its limit a dipole is put back from long steps, and only creeps.
                if tried.explained < fit.explained * (1.0 + CREEPING) && !tried.walls.is_empty() {
                    return Ok(Fit { converged: true, steps, last_step, ..tried });
                }
                fit = tried;
                damping = (damping / 5.0).max(1e-9);
            } else {
                damping = (damping * 8.0).max(1e-3);
            }
            fit.steps = steps;
            fit.last_step = last_step;
        }
        Ok(fit)
    }

    /// At `points`, once they are mirrored and brought within their limit.
    fn evaluate(&self, mut points: Vec<Vector3>) -> Result<Fit> {
        let mut attempts = 0;
        loop {
            self.mirror_from(&mut points, 0);
            let (columns, depths) = self.field.at(&Vec::from_iter(points.iter().flat_map(stencil)))?;
            let inwards = Vec::from_iter(depths.chunks_exact(STENCIL).map(|depths| {
                let gradient = Vector3::from_fn(|axis, _| depths[1 + 2 * axis] - depths[2 + 2 * axis]);
                (depths[0], gradient.try_normalize(0.0).unwrap_or_default())
            }));
            attempts += 1;
            if attempts > 10 || inwards.iter().all(|(depth, _)| *depth > -AT_THE_LIMIT / 10.0) {
                return self.linearised(points, &columns, &inwards);
            }
            let together = if self.mirror.is_some() { 2 } else { 1 };
            for (group, inwards) in points.chunks_mut(together).zip(inwards.chunks(together)) {
                // Of a pair, the one that is further out decides.
                let outer = usize::from(inwards[together - 1].0 < inwards[0].0);
                let (depth, direction) = inwards[outer];
                group[outer] -= depth.min(0.0) * direction;
                self.mirror_from(group, outer);
            }
        }
    }

    /// Makes one of each pair the image of the other, which is the first or the second as `kept` is 0 or 1.
    fn mirror_from(&self, points: &mut [Vector3], kept: usize) {
        let Some(mirror) = &self.mirror else { return };
        for pair in points.chunks_exact_mut(2) {
            pair[1 - kept] = mirror.image(pair[kept]);
        }
    }

    fn coupling(&self, count: usize) -> Matrix {
        let Some(mirror) = &self.mirror else { return Matrix::identity(3 * count, 3 * count) };
        Matrix::from_fn(3 * count, 3 * count / 2, |row, column| {
            match (row / 6, row % 3) == (column / 3, column % 3) {
                true if row % 6 == 3 + mirror.axis => -1.0,
                is_own => f64::from(is_own),
            }
        })
    }

    /// `around` is the lead field on each point's stencil, and `inwards` each one's depth with its gradient.
    fn linearised(&self, points: Vec<Vector3>, around: &Matrix, inwards: &[(f64, Vector3)]) -> Result<Fit> {
        let compute = self.compute;
        let size = 3 * points.len();
        let at = |dipole: usize, place: usize| around.columns(3 * (STENCIL * dipole + place), 3);
        let mut columns = Matrix::zeros(around.nrows(), size);
        let mut derivatives = Matrix::zeros(around.nrows(), 3 * size);
        for dipole in 0..points.len() {
            columns.columns_mut(3 * dipole, 3).copy_from(&at(dipole, 0));
            for axis in 0..3 {
                let derivative = (at(dipole, 1 + 2 * axis) - at(dipole, 2 + 2 * axis)) / (2.0 * DIFFERENCE);
                derivatives.columns_mut(9 * dipole + 3 * axis, 3).copy_from(&derivative);
            }
        }
        let inverse = pseudo_inverse(compute, &columns)?;
        let moments = compute.product(&inverse, &self.data.factor);
        let residual = &self.data.factor - compute.product(&columns, &moments);
        let projected = &derivatives - compute.product(&columns, &compute.product(&inverse, &derivatives));
        let overlaps = compute.outer(projected.t());
        let powers = compute.outer(&moments);
        let pulls = compute.product(projected.t(), &compute.product(&residual, moments.t()));
        let first = |coordinate: usize| coordinate - coordinate % 3;
        let curvature = Matrix::from_fn(size, size, |k, l| {
            overlaps.fixed_view::<3, 3>(3 * k, 3 * l).dot(&powers.fixed_view::<3, 3>(first(k), first(l)))
        });
        let slope = Vector::from_fn(size, |k, _| pulls.fixed_view::<3, 3>(3 * k, first(k)).trace());
        let coupling = self.coupling(points.len());
        let held = inwards.iter().enumerate().filter(|(_, (depth, _))| *depth < AT_THE_LIMIT);
        let walls =
            held.map(|(dipole, (_, direction))| coupling.rows(3 * dipole, 3).tr_mul(direction)).collect();
        Ok(Fit {
            points,
            columns,
            explained: self.data.factor.norm_squared() - residual.norm_squared(),
            residual,
            curvature: coupling.tr_mul(&curvature) * &coupling,
            slope: coupling.tr_mul(&slope),
            coupling,
            walls,
            converged: false,
            steps: 0,
            last_step: 0.0,
        })
    }
}

const STENCIL: usize = 7;

/// The point, and then a step to either side along each axis.
fn stencil(point: &Vector3) -> [Vector3; STENCIL] {
    std::array::from_fn(|place| match place {
        0 => *point,
        _ => point + Vector3::ith((place - 1) / 2, if place % 2 == 1 { DIFFERENCE } else { -DIFFERENCE }),
    })
}

/// The damped Gauss-Newton step in the free coordinates. A wall that it would cross is made stiff.
fn step(fit: &Fit, damping: f64) -> Vector {
    let size = fit.slope.len();
    let mut matrix = fit.curvature.clone();
    for first in (0..size).step_by(3) {
        let own = fit.curvature.fixed_view::<3, 3>(first, first).trace() / 3.0;
        (first..first + 3).for_each(|i| matrix[(i, i)] += damping * own + 1e-12 * fit.curvature.trace());
    }
    let stiffness = 1e6 * matrix.trace();
    let mut open = Vec::from_iter(&fit.walls);
    loop {
        let step = matrix.clone().cholesky().map_or(Vector::zeros(size), |factor| factor.solve(&fit.slope));
        let Some(crossed) = open.iter().position(|wall| wall.dot(&step) < 0.0) else { return step };
        let wall = open.swap_remove(crossed);
        matrix.ger(stiffness, wall, wall, 1.0);
    }
}

/// It leaves out directions weaker than [`WEAKEST_DIRECTION`].
pub fn pseudo_inverse(compute: Compute, columns: &Matrix) -> Result<Matrix> {
    let mut svd = compute.svd(columns.as_view())?;
    for (mut column, &value) in svd.v.column_iter_mut().zip(&svd.values) {
        column *= if value > WEAKEST_DIRECTION * svd.values[0] { value.recip() } else { 0.0 };
    }
    Ok(compute.product(&svd.v, svd.u.t()))
}
