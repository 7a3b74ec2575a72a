//! What all beamformers share: the loaded inverse Q = (C + mu I)^-1, and the filters built on it.

use crate::blocks::Leadfield;
use crate::small::{Eigen3, eigen3};
use crate::{Compute, Eigen, Matrix, Result, Transpose, Triangular, View, refuse};

/// An eigenvalue below this share of the largest is rounding error.
const SINGULAR: f64 = 1e-13;

/// A covariance C with its diagonal loading mu.
pub struct Loaded {
    /// Of C, without the loading. No eigenvalue is negative.
    pub eigen: Eigen,
    pub loading: f64,
}

impl Loaded {
    /// mu = `reg` tr(C) / `channel_count`, as in MNE-Python. Refuses a sum that cannot be inverted.
    pub fn new(compute: Compute, covariance: View, reg: f64, channel_count: usize) -> Result<Self> {
        if covariance.trace() <= 0.0 {
            refuse!(
                "the data do not vary over the window, so there is no covariance to invert. Widen the window"
            );
        }
        let mut eigen = compute.symmetric_eigen(covariance)?;
        eigen.values.apply(|value| *value = value.max(0.0));
        let loading = reg * covariance.trace() / channel_count as f64;
        if eigen.values.min() + loading <= SINGULAR * eigen.values[0] {
            refuse!(
                "the data covariance has rank {} of {}, and reg={reg} is too small to invert it. Raise reg \
                 (0.05 is usual), widen the window, or lower the rank",
                eigen.rank(SINGULAR),
                eigen.values.len()
            );
        }
        Ok(Self { eigen, loading })
    }

    /// Q.
    pub fn inverse(&self, compute: Compute) -> Matrix {
        self.eigen.map(compute, |value| (value + self.loading).recip())
    }

    /// An F with F' F = Q.
    pub fn inverse_factor(&self) -> Matrix {
        self.eigen.weighted_basis(|value| (value + self.loading).sqrt().recip())
    }

    /// How many eigenvalues of C lie above their mean (Kaiser's rule); at least one.
    pub fn kaiser_count(&self) -> usize {
        let mean = self.eigen.values.mean();
        self.eigen.values.iter().filter(|&&value| value > mean).count().max(1)
    }

    /// Van Veen's neural activity index of each source, tr((G' Q G)^-1) / tr((G' G)^-1), with G = W L.
    pub fn activity_index(&self, compute: Compute, leadfield: Leadfield, whitener: View) -> Vec<f64> {
        let inverse_traces = |factor: Matrix| {
            let forms = leadfield.quadratic_forms(compute, &Triangular::new(factor));
            let mut eigens = vec![Eigen3::default(); forms.len()];
            eigen3(&forms, &mut eigens);
            eigens.into_iter().map(|eigen| eigen.inverse_trace())
        };
        let power = inverse_traces(compute.product(&self.inverse_factor(), whitener));
        let noise = inverse_traces(whitener.into_owned());
        power.zip(noise).map(|(power, noise)| if noise > 0.0 { power / noise } else { 0.0 }).collect()
    }

    /// The multi-core filters Q A (A' Q A)^-1, one column for each of A's (Georgieva et al., eq. 18).
    /// Each passes its own column of A with unit gain and nulls the others. `None` if A's columns are dependent.
    pub fn multicore_filters(&self, compute: Compute, columns: View) -> Result<Option<Matrix>> {
        let factor = self.inverse_factor();
        // The SVD of Q^(1/2) A, since forming A' Q A would square its condition number.
        let mut svd = compute.svd(compute.product(&factor, columns).as_view())?;
        if columns.ncols() > columns.nrows() || svd.values.min() <= 1e-7 * svd.values.max() {
            return Ok(None);
        }
        for (mut column, value) in svd.u.column_iter_mut().zip(&svd.values) {
            column /= *value;
        }
        Ok(Some(compute.product(factor.t(), &compute.product(&svd.u, svd.v.t()))))
    }
}
