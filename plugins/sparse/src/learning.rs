//! Structured sparse Bayesian learning under an elastic-net prior (Paz-Linares et al. 2017).
//!
//! The prior is a Gaussian scale mixture, with variances d = u / (2 a) and 0 <= u < 1. From d = a = k = 1,
//! for q columns and m samples, each round takes three steps
//!
//! ```text
//! z = the source's posterior second moment at d, summed over its columns
//! x = a k m z;   h = x / (sqrt(x + 1/16) + 1/4);   u = h / (k + h)
//! ```
//!
//! and then updates the weights, over the columns J with u > 0:
//!
//! ```text
//! a = (|J| / 2 + q m) / (m sum_J z / u + 1e-5 q m);   k = m / (1e-6 m + mean(h) / k)
//! ```
//!
//! A step passes over the lead field twice: for each source's tr(L_i' (M S M - M) L_i), and for L diag(u) L'. Both are
//! linear in something that drifts slowly, so with a tolerance most passes are combinations of earlier ones.

use crate::model::{Posterior, Scaled};
use crate::passes::{forms, traces, weighted_outer};
use crate::reuse::Reuse;
use esikit_sdk::small::{Eigen3, eigen3};
use esikit_sdk::{Compute, Matrix, Matrix3, Result, Vector3, kernels};

/// There is no test of convergence: a and k still drift at the end, and the count is part of the method.
pub const ROUNDS: usize = 20;
const STEPS: usize = 3;
/// The rates of the Gamma hyperpriors on a and k.
const RATES: (f64, f64) = (1e-5, 1e-6);
/// For time courses: the most that the noise may be of the prior's mean signal, as eLORETA's lambda2 is.
const MOST_NOISE: f64 = 0.05;
/// The most that reuse may change any one source's u by, as a share. It keeps L diag(u) L' positive semidefinite.
const MOST_MIXING_ERROR: f64 = 0.1;

/// One source's share of the prior.
#[derive(Clone, Copy)]
struct Source {
    /// z.
    second_moment: f64,
    /// u.
    mixing: f64,
    /// The d that z was computed at.
    earlier_variance: f64,
}

pub struct Prior {
    /// a.
    pub ridge: f64,
    /// k.
    pub sparsity: f64,
    sources: Vec<Source>,
}

impl Prior {
    /// `excesses` holds each source's tr(L_i' (M S M - M) L_i).
    fn update_mixing(&mut self, excesses: &[f64], components: usize, samples: f64) {
        for (source, excess) in self.sources.iter_mut().zip(excesses) {
            let variance = source.mixing / (2.0 * self.ridge);
            let second_moment = variance * (components as f64 + variance * excess).max(0.0);
            let h = shrunk(self.ridge * self.sparsity * samples * second_moment);
            *source = Source { second_moment, mixing: h / (self.sparsity + h), earlier_variance: variance };
        }
    }

    fn update_weights(&mut self, components: usize, samples: f64) {
        let (count, components) = (self.sources.len() as f64, components as f64);
        let (mut active, mut moments, mut total_h) = (0.0, 0.0, 0.0);
        for source in self.sources.iter().filter(|source| source.mixing > 0.0) {
            active += components;
            moments += source.second_moment / source.mixing;
            total_h += shrunk(self.ridge * self.sparsity * samples * source.second_moment);
        }
        let observations = count * components * samples;
        self.ridge = (active / 2.0 + observations) / (samples * moments + RATES.0 * observations);
        self.sparsity = samples / (RATES.1 * samples + total_h / count / self.sparsity);
    }
}

/// The learnt prior, and the scores that follow from it.
pub struct Learnt {
    pub scaled: Scaled,
    pub prior: Prior,
    /// M S M at the last step's start.
    earlier: Matrix,
    /// At the final variances.
    posterior: Posterior,
    /// L diag(d) L' at those.
    signal: Matrix,
    /// Over the lead field, in all the steps.
    pub passes: usize,
}

/// A step's two passes. Their inputs are measured by what they do at the sensors.
struct Passes<'a> {
    compute: Compute<'a>,
    scaled: &'a Scaled,
    traces: Reuse,
    outers: Reuse,
    /// An R with R' R = L L'.
    root: Matrix,
    /// tr(L_i' L_i).
    strengths: Vec<f64>,
}

impl<'a> Passes<'a> {
    fn new(compute: Compute<'a>, scaled: &'a Scaled, tolerance: f64) -> Result<Self> {
        let mut root = Matrix::default();
        let mut strengths = Vec::new();
        if tolerance > 0.0 {
            root = compute
                .symmetric_eigen(scaled.outer.as_view())?
                .weighted_basis(|value| value.max(0.0).sqrt());
            let sources = scaled.columns.as_slice().chunks_exact(scaled.leadfield().width());
            strengths.extend(sources.map(|columns| kernels::dot(columns, columns)));
        }
        Ok(Self {
            compute,
            scaled,
            traces: Reuse::new(tolerance),
            outers: Reuse::new(tolerance),
            root,
            strengths,
        })
    }

    fn traces(&mut self, excess: &Matrix) -> Vec<f64> {
        self.traces.output(
            || self.compute.sandwich(&self.root, excess).data.into(),
            |_| true,
            || traces(self.compute, self.scaled.leadfield(), excess),
        )
    }

    fn outer(&mut self, mixings: &[f64], exactly: bool) -> Matrix {
        let powers = || mixings.iter().zip(&self.strengths).map(|(mixing, strength)| mixing * strength);
        let is_slight = |(error, power): (&f64, f64)| error.abs() <= MOST_MIXING_ERROR * power;
        let values = self.outers.output(
            || powers().collect(),
            |errors| !exactly && errors.iter().zip(powers()).all(is_slight),
            || weighted_outer(self.compute, self.scaled.leadfield(), mixings).data.into(),
        );
        Matrix::from_vec(self.scaled.outer.nrows(), self.scaled.outer.ncols(), values)
    }
}

impl Learnt {
    /// `tolerance` is that of [`Reuse`]; at 0 every step is exact.
    pub fn new(
        compute: Compute,
        scaled: Scaled,
        samples: f64,
        rounds: usize,
        tolerance: f64,
    ) -> Result<Self> {
        let mut passes = Passes::new(compute, &scaled, tolerance)?;
        let unit_variance = Source { second_moment: 0.0, mixing: 2.0, earlier_variance: 1.0 };
        let sources = vec![unit_variance; scaled.leadfield().source_count()];
        let mut prior = Prior { ridge: 1.0, sparsity: 1.0, sources };
        let mut signal = scaled.outer.clone();
        let mut posterior = Posterior::new(compute, signal.clone(), 1.0, &scaled.data)?;
        let mut earlier = Matrix::default();
        let steps = rounds * STEPS;
        for step in 1..=steps {
            // With reuse, the passes fall mostly in the early steps.
            let done = step as f64 / steps as f64;
            compute.progress(if tolerance > 0.0 { done.sqrt() } else { done })?;
            prior.update_mixing(&passes.traces(&posterior.excess()), scaled.components, samples);
            if step % STEPS == 0 {
                prior.update_weights(scaled.components, samples);
            }
            let mixings: Vec<_> = prior.sources.iter().map(|source| source.mixing).collect();
            // The scores and the filters need an M that belongs to the final variances.
            signal = passes.outer(&mixings, step == steps) * (0.5 / prior.ridge);
            earlier = posterior.explained;
            posterior = Posterior::new(compute, signal.clone(), 1.0, &scaled.data)?;
        }
        let passes = passes.traces.runs + passes.outers.runs;
        Ok(Self { scaled, prior, earlier, posterior, signal, passes })
    }

    /// The published score: the power of the last posterior mean, in (A m)^2. It is biased against depth.
    pub fn power_scores(&self, compute: Compute) -> Vec<f64> {
        let powers = traces(compute, self.scaled.leadfield(), &self.earlier);
        let unit = self.scaled.unit();
        let score =
            |(power, source): (&f64, &Source)| unit * source.earlier_variance.powi(2) * power.max(0.0);
        powers.iter().zip(&self.prior.sources).map(score).collect()
    }

    /// For each source, G^(-1/2) and G^(-1/2) Q G^(-1/2), with G = L' M L and Q = L' M S M L.
    fn standardised(&self, compute: Compute) -> (Vec<Matrix3>, Vec<Matrix3>) {
        let grams = decomposed(&forms(compute, self.scaled.leadfield(), &self.posterior.inverse));
        let roots: Vec<_> = grams.iter().map(Eigen3::inverse_root).collect();
        let mut powers = forms(compute, self.scaled.leadfield(), &self.posterior.explained);
        powers.iter_mut().zip(&roots).for_each(|(power, root)| *power = root * *power * root);
        (roots, powers)
    }

    /// tr(G^-1 Q), which peaks at a lone source whatever its depth.
    pub fn standardised_scores(&self, compute: Compute) -> Vec<f64> {
        self.standardised(compute).1.iter().map(|power| power.trace().max(0.0)).collect()
    }

    /// The leading eigenvector of G^-1 Q, at any length and sign.
    pub fn directions(&self, compute: Compute) -> Vec<Vector3> {
        let (roots, powers) = self.standardised(compute);
        roots.iter().zip(decomposed(&powers)).map(|(root, power)| root * power.top_vector()).collect()
    }

    /// The filters M L d of some sources, which give their posterior means in A m from whitened data.
    ///
    /// The learnt variances often collapse together, by many orders, and so would the means. So the noise in M is
    /// lowered to a share of the prior's signal.
    pub fn filters(&self, compute: Compute, sources: &[usize]) -> Result<Matrix> {
        let leadfield = self.scaled.leadfield();
        let noise =
            (MOST_NOISE * self.signal.trace() / self.signal.nrows() as f64).clamp(f64::MIN_POSITIVE, 1.0);
        let posterior = Posterior::new(compute, &self.signal / noise, 1.0, &self.scaled.data)?;
        let mut filters = compute.product(&posterior.inverse, &leadfield.gather(sources));
        for (filter, &source) in filters.as_mut_slice().chunks_exact_mut(leadfield.width()).zip(sources) {
            let scale = self.prior.sources[source].mixing
                / (2.0 * self.prior.ridge * noise * self.scaled.leadfield_scale);
            filter.iter_mut().for_each(|value| *value *= scale);
        }
        Ok(filters)
    }
}

/// h, in a form that keeps its digits for a small x.
fn shrunk(x: f64) -> f64 {
    x / ((x + 0.0625).sqrt() + 0.25)
}

fn decomposed(matrices: &[Matrix3]) -> Vec<Eigen3> {
    let mut eigens = vec![Eigen3::default(); matrices.len()];
    eigen3(matrices, &mut eigens);
    eigens
}
