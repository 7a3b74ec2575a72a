//! eLORETA's source covariance (Pascual-Marqui 2007).
//!
//! R is the fixed point of R_i = (G_i' M G_i)^(-1/2), with M = (G R G' + lambda2 I)^-1 and tr(G R G') the rank.

use crate::blocks::{BLOCK, Leadfield, pieces, span_length, spans, symmetric_sum};
use crate::minimum_norm::Prior;
use crate::small::{Eigen3, eigen3, identity};
use crate::{Compute, Matrix, Matrix3, Result, Triangular, View};

/// The relative change of R, in Frobenius norm, at which the iteration has converged.
const TOLERANCE: f64 = 1e-6;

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
    /// The last relative change of R.
    pub change: f64,
}

impl Eloreta<'_> {
    pub fn solve(&self, compute: Compute) -> Result<Outcome> {
        let start = match self.orientation_roots {
            Some(roots) => roots.iter().map(|root| root * root).collect(),
            None => vec![identity(self.leadfield.components); self.leadfield.source_count()],
        };
        let mut prior = Prior::from_factors(compute, self.leadfield, self.whitener, &start)?;
        let (mut rounds, mut change) = (0, f64::INFINITY);
        while rounds < self.most_rounds && change >= TOLERANCE {
            compute.progress(rounds as f64 / self.most_rounds as f64)?;
            let next = self.next_prior(compute, &prior)?;
            change = self.relative_change(&prior, &next);
            (prior, rounds) = (next, rounds + 1);
        }
        if let Some(roots) = self.orientation_roots {
            prior = self.against_plain_leadfield(compute, &prior, roots)?;
        }
        Ok(Outcome { prior, converged: change < TOLERANCE, rounds, change })
    }

    /// One round, in one pass over the lead field.
    ///
    /// A loose iteration runs on L P, with R_i = P (P G_i' M G_i P)^(-1/2) P. The blocks held here are
    /// P R_i P, which act on the plain L.
    fn next_prior(&self, compute: Compute, prior: &Prior) -> Result<Prior> {
        let factor =
            Triangular::new(compute.product(&prior.inverse_factor(compute, self.lambda2)?, self.whitener));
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
