//! The problem in the whitened space, where the pool is chosen and the filters are built.

use esikit_sdk::beamforming::Loaded;
use esikit_sdk::{Compute, Host, Matrix, OptionSpec, Problem, Result};

pub const REG: OptionSpec =
    OptionSpec::number("reg", "Diagonal loading of the data covariance, as a share of its mean diagonal.")
        .default("0.05")
        .range(0.0, 1e6);

pub struct Whitened<'a> {
    pub problem: &'a Problem<'a>,
    pub host: &'a Host<'a>,
    pub whitener: Matrix,
    /// C, or the second moment where the mean is kept.
    pub covariance: Matrix,
    pub loaded: Loaded,
}

impl<'a> Whitened<'a> {
    pub fn new(problem: &'a Problem, host: &'a Host, covariance: Matrix) -> Result<Self> {
        let loaded = loaded(problem, host.compute(), &covariance)?;
        Ok(Self { problem, host, whitener: problem.whitener.into_owned(), covariance, loaded })
    }

    /// For an estimator that asked for no whitening, so that its pool and filters are those of the others.
    pub fn from_unwhitened(problem: &'a Problem, host: &'a Host, covariance: &Matrix) -> Result<Self> {
        let compute = host.compute();
        let noise = compute.symmetric_eigen(problem.noise_covariance)?;
        let floor = f64::EPSILON * noise.values[0];
        let root = noise.weighted_basis(|value| value.max(floor).sqrt().recip());
        let whitened = Self::new(problem, host, compute.sandwich(&root, covariance))?;
        Ok(Self { whitener: compute.product(&root, problem.whitener), ..whitened })
    }

    /// The whitened lead fields of `sources`, side by side.
    pub fn columns(&self, sources: &[usize]) -> Matrix {
        self.host.compute().product(&self.whitener, &self.problem.head().leadfield.gather(sources))
    }

    /// Takes channels to the eigenbasis of C, where Q and its powers are diagonal.
    pub fn to_eigenbasis(&self) -> Matrix {
        self.host.compute().product(&self.loaded.eigen.weighted_basis(|_| 1.0), &self.whitener)
    }

    /// The diagonal of Q to the power `exponent`, in the eigenbasis of C.
    pub fn inverse_power(&self, exponent: i32) -> Vec<f64> {
        self.loaded.eigen.values.iter().map(|value| (value + self.loaded.loading).powi(-exponent)).collect()
    }
}

/// `covariance` with the loading that `reg` asks for.
pub fn loaded(problem: &Problem, compute: Compute, covariance: &Matrix) -> Result<Loaded> {
    Loaded::new(compute, covariance.as_view(), problem.option(&REG).number(), problem.channel_count())
}

/// For an estimator that finds its sources, or its filters, through the inverse of the data covariance.
pub fn warn_of_few_samples(problem: &Problem, host: &Host) {
    if let Some(count) = problem.sample_count.filter(|&count| count <= problem.rank()) {
        host.warn(&format!(
            "the data covariance comes from fewer samples ({count}) than channels ({}), so its inverse rests on reg. \
             Widen the window, or use dipole or trap-music, which do not depend on it",
            problem.channel_count()
        ));
    }
}
