//! The minimum-norm kernel for any block-diagonal source covariance R.
//!
//! With G = W L and M = (G R G' + lambda2 I)^-1, the kernel is R G' M W (Hamalainen and Ilmoniemi 1994).

use crate::blocks::{BLOCK, Leadfield, pieces, span_length, spans};
use crate::{
    Compute, Matrix, Matrix3, Product, Result, Transpose, Triangular, View, kernels, refuse, view_mut,
};

/// How each source's rows of the kernel are scaled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Normalisation {
    /// Not at all: the output is in A m.
    None,
    /// By the output's noise, diag(K K') (dSPM; Dale et al. 2000).
    Noise,
    /// By its variance under the model, diag(K (I + G R G' / lambda2) K') (sLORETA; Pascual-Marqui 2002).
    Model,
}

/// A source covariance, with the covariance that it gives at the sensors.
pub struct Prior {
    /// Each source's block of R, scaled so that tr(G R G') is the rank.
    pub blocks: Vec<Matrix3>,
    /// G R G'.
    pub(crate) sensors: Matrix,
}

/// An F with F' F = M: the inverse of the Cholesky factor of `sensors` + lambda2 I.
pub(crate) fn inverse_factor(compute: Compute, sensors: &Matrix, lambda2: f64) -> Result<Matrix> {
    let Ok(factor) = crate::inverse_factor(compute, sensors.clone(), lambda2) else {
        refuse!("lambda2={lambda2} is too small for a lead field with so few dimensions. Raise it");
    };
    Ok(factor)
}

impl Prior {
    /// The prior R = F F', with one factor F for each source.
    pub fn from_factors(
        compute: Compute,
        leadfield: Leadfield,
        whitener: View,
        factors: &[Matrix3],
    ) -> Result<Self> {
        let blocks = factors.iter().map(|factor| factor * factor.transpose()).collect();
        Self::scaled(compute, whitener, blocks, &leadfield.weighted_outer(compute, factors))
    }

    /// Scales `blocks`, given the L R L' that they give at the channels.
    pub(crate) fn scaled(
        compute: Compute,
        whitener: View,
        mut blocks: Vec<Matrix3>,
        outer: &Matrix,
    ) -> Result<Self> {
        let whitened = compute.sandwich(whitener, outer);
        let scale = whitener.nrows() as f64 / whitened.trace();
        if !scale.is_finite() || scale <= 0.0 {
            refuse!("the lead field is zero on the channels in use. Check the head");
        }
        blocks.iter_mut().for_each(|block| *block *= scale);
        Ok(Self { blocks, sensors: whitened * scale })
    }

    /// Writes the kernel, in the layout of the lead field: one column of channels for each component.
    pub fn write_kernel(
        &self,
        compute: Compute,
        leadfield: Leadfield,
        whitener: View,
        lambda2: f64,
        normalisation: Normalisation,
        kernel: &mut [f64],
    ) -> Result<()> {
        let factor = inverse_factor(compute, &self.sensors, lambda2)?;
        let half = compute.product(&factor, whitener);
        let inverse = compute.outer(half.t());
        let noise = (normalisation == Normalisation::Noise)
            .then(|| Triangular::new(compute.product(factor.t(), &half)));
        let (count, width) = (leadfield.source_count(), leadfield.width());
        compute.try_map(
            spans(count).zip(kernel.chunks_mut(span_length(count) * width)),
            |(span, kernel)| {
                compute.progress(span.start as f64 / count as f64)?;
                let (mut filters, mut scratch) = (Vec::new(), Vec::new());
                let mut factors = [Matrix3::zeros(); BLOCK];
                for (sources, kernel) in pieces(span, BLOCK).zip(kernel.chunks_mut(BLOCK * width)) {
                    let (block, factors) = (leadfield.block(sources.clone()), &mut factors[..sources.len()]);
                    filters.resize(kernel.len(), 0.0);
                    compute
                        .multiply(view_mut(&mut filters, block.rows), Product::new(&inverse, block.view()));
                    if let Some(noise) = &noise {
                        block.block_forms(compute, noise, &mut scratch, factors);
                    } else if normalisation == Normalisation::Model {
                        kernels::cross_grams(block, &filters, factors);
                    }
                    for (factor, prior) in factors.iter_mut().zip(&self.blocks[sources]) {
                        let variance = match normalisation {
                            Normalisation::None => 1.0,
                            Normalisation::Noise => (*factor * prior).dot(prior),
                            // K (I + G R G' / lambda2) K' comes to R G' M G R / lambda2.
                            Normalisation::Model => (*factor * prior).dot(prior) / lambda2,
                        };
                        *factor = if variance > 0.0 { prior / variance.sqrt() } else { Matrix3::zeros() };
                    }
                    kernels::mix(Leadfield { values: &filters, ..block }, factors, block.components, kernel);
                }
                Ok(())
            },
        )?;
        Ok(())
    }
}
