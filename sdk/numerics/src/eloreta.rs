//! eLORETA's source covariance (Pascual-Marqui 2007).
//!
//! R is the fixed point of R_i = (G_i' M G_i)^(-1/2), with M = (G R G' + lambda2 I)^-1 and tr(G R G') the rank.
//! Each round depends on the last only through G R G', which is small, so the iteration is accelerated there.

use crate::anderson::Anderson;
use crate::blocks::{BLOCK, Leadfield, pieces, span_length, spans, symmetric_sum};
use crate::minimum_norm::{Prior, inverse_factor};
use crate::small::{Eigen3, eigen3, identity};
use crate::{Compute, Matrix, Matrix3, Result, Triangular, View};

/// The iteration has converged when another round would change R by less than this share, in Frobenius norm.
const TOLERANCE: f64 = 1e-6;
/// That change is foreseen from how fast the last two fell, which is never trusted to be faster than this.
const FASTEST: f64 = 0.2;

/// The iteration's settings.
#[derive(Clone, Copy)]
pub struct Eloreta<'a> {
    pub leadfield: Leadfield<'a>,
    pub whitener: View<'a>,
    pub lambda2: f64,
    /// For loose orientation, the symmetric root P of each source's orientation prior.
    pub orientation_roots: Option<&'a [Matrix3]>,
    pub most_rounds: usize,
}

/// Where the iteration ended.
pub struct Outcome {
    pub prior: Prior,
    pub converged: bool,
    pub rounds: usize,
    /// The relative change of R that another round would bring.
    pub change: f64,
}

impl Eloreta<'_> {
    pub fn solve(&self, compute: Compute) -> Result<Outcome> {
        let start = match self.orientation_roots {
            Some(roots) => roots.iter().map(|root| root * root).collect(),
            None => vec![identity(self.leadfield.components); self.leadfield.source_count()],
        };
        let mut prior = Prior::from_factors(compute, self.leadfield, self.whitener, &start)?;
        let (mut rounds, mut change, mut last_step) = (0, f64::INFINITY, 0.0);
        let mut sensors = prior.sensors.clone();
        let mut factor = inverse_factor(compute, &sensors, self.lambda2)?;
        let (mut anderson, mut metric) = (Anderson::default(), None);
        while rounds < self.most_rounds {
            compute.progress(rounds as f64 / self.most_rounds as f64)?;
            let next = self.next_prior(compute, &factor)?;
            let step = self.relative_change(&prior, &next);
            change = step * if step < last_step { (step / last_step).max(FASTEST) } else { 1.0 };
            (prior, rounds, last_step) = (next, rounds + 1, step);
            if change < TOLERANCE {
                break;
            }
            let plain = || inverse_factor(compute, &prior.sensors, self.lambda2);
            let weights = metric.take().map_or_else(plain, Ok)?;
            let mixed =
                anderson.next(&prior.sensors, compute.sandwich(&weights, &(&prior.sensors - sensors)));
            // A mixture need not be positive definite.
            (factor, sensors) =
                match mixed.map(|mixed| (inverse_factor(compute, &mixed, self.lambda2), mixed)) {
                    Some((Ok(factor), mixed)) => (factor, mixed),
                    _ => (plain()?, prior.sensors.clone()),
                };
            metric = Some(weights);
        }
        if let Some(roots) = self.orientation_roots {
            prior = self.against_plain_leadfield(compute, &prior, roots)?;
        }
        Ok(Outcome { prior, converged: change < TOLERANCE, rounds, change })
    }

    /// One round, in one pass over the lead field, from an F with F' F = M.
    ///
    /// A loose iteration runs on L P, with R_i = P (P G_i' M G_i P)^(-1/2) P. The blocks held here are
    /// P R_i P, which act on the plain L.
    fn next_prior(&self, compute: Compute, factor: &Matrix) -> Result<Prior> {
        let factor = Triangular::new(compute.product(factor, self.whitener));
        let (count, rows) = (self.leadfield.source_count(), self.leadfield.rows);
        let mut blocks = vec![Matrix3::zeros(); count];
        let parts = compute.map(spans(count).zip(blocks.chunks_mut(span_length(count))), |(span, blocks)| {
            let (mut outer, mut scratch) = (Matrix::zeros(rows, rows), Vec::new());
            let (mut eigens, mut factors) = ([Eigen3::default(); BLOCK], [Matrix3::zeros(); BLOCK]);
            for (sources, blocks) in pieces(span, BLOCK).zip(blocks.chunks_mut(BLOCK)) {
                let block = self.leadfield.block(sources.clone());
                let roots = self.orientation_roots.map(|roots| &roots[sources]);
                let (eigens, factors) = (&mut eigens[..blocks.len()], &mut factors[..blocks.len()]);
                block.block_forms(compute, &factor, &mut scratch, blocks);
                for (form, root) in blocks.iter_mut().zip(roots.unwrap_or_default()) {
                    *form = root * *form * root;
                }
                eigen3(blocks, eigens);
                for (index, eigen) in eigens.iter().enumerate() {
                    let factor = eigen.factor(|value| value.sqrt().sqrt().recip());
                    factors[index] = roots.map_or(factor, |roots| roots[index] * roots[index] * factor);
                    blocks[index] = factors[index] * factors[index].transpose();
                }
                block.add_outer(compute, factors, &mut scratch, &mut outer);
            }
            outer
        });
        Prior::scaled(compute, self.whitener, blocks, &symmetric_sum(parts))
    }

    /// R_i itself for each source, from the P R_i P that the iteration holds.
    fn own_blocks(prior: &Prior, roots: &[Matrix3]) -> Vec<Matrix3> {
        let mut eigens = vec![Eigen3::default(); roots.len()];
        eigen3(roots, &mut eigens);
        let inverses = eigens.iter().map(Eigen3::inverse);
        prior.blocks.iter().zip(inverses).map(|(block, inverse)| inverse * block * inverse).collect()
    }

    fn relative_change(&self, old: &Prior, new: &Prior) -> f64 {
        let change = |old: &[Matrix3], new: &[Matrix3]| {
            let difference: f64 = old.iter().zip(new).map(|(old, new)| (new - old).norm_squared()).sum();
            (difference / old.iter().map(Matrix3::norm_squared).sum::<f64>()).sqrt()
        };
        match self.orientation_roots {
            Some(roots) => change(&Self::own_blocks(old, roots), &Self::own_blocks(new, roots)),
            None => change(&old.blocks, &new.blocks),
        }
    }

    fn against_plain_leadfield(&self, compute: Compute, prior: &Prior, roots: &[Matrix3]) -> Result<Prior> {
        let mut eigens = vec![Eigen3::default(); roots.len()];
        eigen3(&Self::own_blocks(prior, roots), &mut eigens);
        let factors: Vec<_> = eigens.iter().map(|eigen| eigen.factor(f64::sqrt)).collect();
        Prior::from_factors(compute, self.leadfield, self.whitener, &factors)
    }
}
