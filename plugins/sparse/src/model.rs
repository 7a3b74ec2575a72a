//! The Gaussian model that SSBL and BC-VARETA share: y = L s + e, with s ~ N(0, Sigma) and e ~ N(0, s2 I).
//!
//! With M = (L Sigma L' + s2 I)^-1 and data of covariance S, the sources' posterior has
//!
//! ```text
//! power of the mean   Sigma L' (M S M) L Sigma
//! second moment       Sigma + Sigma L' (M S M - M) L Sigma
//! ```

use crate::passes::{traces, weighted_outer};
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Compute, Matrix, Result, Transpose, inverse_factor, kernels, refuse};

/// The posterior, as matrices at the sensors.
pub struct Posterior {
    /// M.
    pub inverse: Matrix,
    /// M S M.
    pub explained: Matrix,
}

impl Posterior {
    /// `signal` is L Sigma L', and `noise` is s2.
    pub fn new(compute: Compute, signal: Matrix, noise: f64, data: &Matrix) -> Result<Self> {
        let inverse = compute.outer(inverse_factor(compute, signal, noise)?.t());
        Ok(Self { explained: compute.sandwich(&inverse, data), inverse })
    }

    /// M S M - M: how far the data exceed the model.
    pub fn excess(&self) -> Matrix {
        &self.explained - &self.inverse
    }
}

/// L and S without their units, so that a model can start from unit variances.
pub struct Scaled {
    /// L / `leadfield_scale`.
    pub columns: Matrix,
    pub components: usize,
    /// Re(S) / `data_scale`.
    pub data: Matrix,
    /// The root mean square of L's rows.
    pub leadfield_scale: f64,
    /// The mean power of the posterior mean over the largest posterior variance, both at Sigma = I.
    pub data_scale: f64,
    /// `columns` times its transpose.
    pub outer: Matrix,
}

impl Scaled {
    pub fn new(compute: Compute, mut columns: Matrix, components: usize, data: &Matrix) -> Result<Self> {
        let leadfield_scale =
            (kernels::dot(columns.as_slice(), columns.as_slice()) / columns.nrows() as f64).sqrt();
        columns *= leadfield_scale.recip();
        let singly = Leadfield::new(&columns, 1);
        let outer = weighted_outer(compute, singly, &vec![1.0; columns.ncols()]);
        let posterior = Posterior::new(compute, outer.clone(), 1.0, data)?;
        let mean_power = posterior.explained.dot(&outer) / columns.ncols() as f64;
        let seen = traces(compute, singly, &posterior.inverse);
        let data_scale = mean_power / seen.iter().map(|form| 1.0 - form).fold(0.0, f64::max);
        if !data_scale.is_normal() || data_scale < 0.0 {
            refuse!(
                "no source of the head explains any of the data. Check that the head belongs to the \
                 recording"
            );
        }
        Ok(Self { columns, components, data: data / data_scale, leadfield_scale, data_scale, outer })
    }

    pub fn leadfield(&self) -> Leadfield<'_> {
        Leadfield::new(&self.columns, self.components)
    }

    /// What a source's power is multiplied by to be in (A m)^2 again.
    pub fn unit(&self) -> f64 {
        self.data_scale / self.leadfield_scale.powi(2)
    }
}
