//! BC-VARETA's expectation maximisation: sources with a sparse precision Theta = Sigma^-1, under white noise s2.
//!
//! From Sigma = I and s2 = 1, for p sensors, each round is
//!
//! ```text
//! E   Psi = the sources' posterior second moment;   g = sqrt(diag Psi);   C = Psi / (g g')
//! M   s2 += s2^2 tr(M S M - M) / p + eta tr(S) / p
//!     Z = the graphical lasso of C;   Theta = Z / (g g');   Sigma = Theta^-1
//! ```

use crate::hermitian::{Hermitian, embed};
use crate::lasso::Lasso;
use crate::model::{Posterior, Scaled};
use crate::stage::Stage;
use esikit_sdk::{Compute, Matrix, Result, Transpose};

/// There is no test of convergence: the count is part of the method.
pub const ROUNDS: usize = 60;
/// Of the lasso, on elements of a correlation matrix.
pub const TOLERANCE: f64 = 1e-5;

/// The iteration's state, in scaled units and with every matrix embedded.
pub struct Graph {
    leadfield: Matrix,
    pub data: Matrix,
    unit: f64,
    /// s2.
    pub noise: f64,
    pub noise_floor: f64,
    /// g.
    deviations: Vec<f64>,
    lasso: Lasso,
    /// The power of each source's posterior mean, in (A m)^2.
    pub powers: Vec<f64>,
}

impl Graph {
    /// `imaginary` is Im(S), in the data's own units.
    pub fn new(scaled: &Scaled, imaginary: Option<&Matrix>, rho: f64, eta: f64) -> Self {
        let (sensors, size) = scaled.columns.shape();
        Self {
            leadfield: embed(&scaled.columns, imaginary.map(|_| Matrix::zeros(sensors, size)).as_ref()),
            data: embed(&scaled.data, imaginary.map(|part| part / scaled.data_scale).as_ref()),
            unit: scaled.unit(),
            noise: 1.0,
            noise_floor: eta * scaled.data.trace() / sensors as f64,
            deviations: vec![1.0; size],
            lasso: Lasso::new(size, 1 + usize::from(imaginary.is_some()), rho),
            powers: Vec::new(),
        }
    }

    /// Runs all the rounds. Returns the lasso's last change, which is below [`TOLERANCE`] if it converged.
    pub fn fit(&mut self, compute: Compute) -> Result<f64> {
        // Each lasso starts from the last, so the first round takes about a third of the time, and later ones ever less.
        let done = |round: usize| (10.0 * round as f64).ln_1p() / (10.0 * ROUNDS as f64).ln_1p();
        (0..ROUNDS)
            .try_fold(0.0, |_, round| self.round(Stage::new(compute, done(round)..done(round + 1)).compute()))
    }

    pub fn round(&mut self, compute: Compute) -> Result<f64> {
        let (mut moment, seen, posterior) = self.expectation(compute)?;
        let excess = posterior.excess();
        moment.embedded += compute.sandwich(seen.t(), &excess);
        let own = seen.columns(0, moment.size);
        let explained = compute.product(&posterior.explained, own);
        let powers = own.column_iter().zip(explained.column_iter()).map(|(left, right)| left.dot(&right));
        self.powers = powers.map(|power| self.unit * power.max(0.0)).collect();

        self.noise += self.noise.powi(2) * excess.trace() / excess.nrows() as f64 + self.noise_floor;
        self.deviations = (0..moment.size).map(|i| moment.diagonal(i).sqrt()).collect();
        let mut correlation = moment.scaled(&self.reciprocal_deviations(1.0));
        correlation.embedded.fill_diagonal(1.0);
        self.lasso.solve(compute, correlation, TOLERANCE, |done| compute.progress(done))
    }

    /// Sigma, L Sigma, and the posterior that they give.
    pub fn expectation(&self, compute: Compute) -> Result<(Hermitian, Matrix, Posterior)> {
        let covariance = self.lasso.covariance.clone().scaled(&self.deviations);
        let seen = compute.product(&self.leadfield, &covariance.embedded);
        let signal = compute.symmetric_product(&seen, self.leadfield.t());
        Ok((covariance, seen, Posterior::new(compute, signal, self.noise, &self.data)?))
    }

    fn reciprocal_deviations(&self, unit: f64) -> Vec<f64> {
        self.deviations.iter().map(|deviation| (deviation * unit.sqrt()).recip()).collect()
    }

    /// Theta, in 1 / (A m)^2.
    pub fn precision(&self) -> Hermitian {
        self.lasso.precision().scaled(&self.reciprocal_deviations(self.unit))
    }

    /// |Z_ij| / sqrt(Z_ii Z_jj).
    pub fn partial_coherence(&self) -> Matrix {
        let z = self.lasso.precision();
        Matrix::from_fn(z.size, z.size, |i, j| z.modulus(i, j) / (z.diagonal(i) * z.diagonal(j)).sqrt())
    }

    /// sqrt(m) |D_ij| / sqrt(Z_ii Z_jj + |Z_ij|^2), with the debiased D = 2 Z - Z C Z; zero on the diagonal.
    pub fn edge_statistic(&self, compute: Compute, samples: f64) -> Matrix {
        let z = self.lasso.precision();
        let bias = compute.sandwich(&z.embedded, &self.lasso.correlation.embedded);
        let debiased = Hermitian { embedded: &z.embedded * 2.0 - bias, size: z.size };
        Matrix::from_fn(z.size, z.size, |i, j| {
            let (i, j) = (i.max(j), i.min(j));
            let variance = z.diagonal(i) * z.diagonal(j) + z.modulus(i, j).powi(2);
            if i == j { 0.0 } else { debiased.modulus(i, j) * (samples / variance).sqrt() }
        })
    }
}
