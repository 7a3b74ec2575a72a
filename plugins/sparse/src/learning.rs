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

use crate::model::{Posterior, Scaled, forms};
use esikit_sdk::blocks::{Leadfield, pieces, span_length, symmetric_sum};
use esikit_sdk::small::{Eigen3, eigen3};
use esikit_sdk::{Compute, Matrix, Matrix3, Product, Result, Transpose, Vector3, kernels, view, view_mut};

/// There is no test of convergence: a and k still drift at the end, and the count is part of the method.
pub const ROUNDS: usize = 20;
const STEPS: usize = 3;
/// The rates of the Gamma hyperpriors on a and k.
const RATES: (f64, f64) = (1e-5, 1e-6);
/// For time courses: the most that the noise may be of the prior's mean signal, as eLORETA's lambda2 is.
const MOST_NOISE: f64 = 0.05;
/// Columns that stay in cache through a step.
const BLOCK_COLUMNS: usize = 256;
/// The least that a task gets, since each has a sum of its own to clear and add.
const TASK_SOURCES: usize = 512;
/// Rows of one product in [`HalfForm`].
const PANEL: usize = 24;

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

/// The learnt prior, and the scores that follow from it.
pub struct Learnt {
    pub scaled: Scaled,
    /// a.
    pub ridge: f64,
    /// k.
    pub sparsity: f64,
    sources: Vec<Source>,
    /// At the last step's start.
    earlier: Posterior,
    /// At the final variances.
    posterior: Posterior,
    /// L diag(d) L' at those.
    signal: Matrix,
}

impl Learnt {
    /// `done` is the share of the whole fit that is done before and after.
    pub fn new(
        compute: Compute,
        scaled: Scaled,
        samples: f64,
        rounds: usize,
        done: [f64; 2],
    ) -> Result<Self> {
        let start = || Posterior::new(compute, scaled.outer.clone(), 1.0, &scaled.data);
        let (earlier, posterior) = (start()?, start()?);
        let unit_variance = Source { second_moment: 0.0, mixing: 2.0, earlier_variance: 1.0 };
        let sources = vec![unit_variance; scaled.leadfield().source_count()];
        let signal = scaled.outer.clone();
        let mut state = Self { scaled, ridge: 1.0, sparsity: 1.0, sources, earlier, posterior, signal };
        for step in 1..=rounds * STEPS {
            compute.progress(done[0] + (done[1] - done[0]) * step as f64 / (rounds * STEPS) as f64)?;
            let outer = state.update_mixing(compute, samples);
            if step % STEPS == 0 {
                state.update_weights(samples);
            }
            state.signal = outer * (0.5 / state.ridge);
            let next = Posterior::new(compute, state.signal.clone(), 1.0, &state.scaled.data)?;
            state.earlier = std::mem::replace(&mut state.posterior, next);
        }
        Ok(state)
    }

    /// One step, in one pass over the lead field. Returns L diag(u) L' for the next.
    fn update_mixing(&mut self, compute: Compute, samples: f64) -> Matrix {
        let (leadfield, ridge, sparsity) = (self.scaled.leadfield(), self.ridge, self.sparsity);
        let (count, rows, width) = (self.sources.len(), leadfield.rows, leadfield.width());
        let excess = HalfForm::new(self.posterior.excess());
        let (block_length, length) =
            (BLOCK_COLUMNS / leadfield.components, span_length(count).max(TASK_SOURCES));
        let tasks = pieces(0..count, length).zip(self.sources.chunks_mut(length));
        symmetric_sum(compute.map(tasks, |(span, sources)| {
            let (mut outer, mut scratch) = (Matrix::zeros(rows, rows), Vec::new());
            for (range, sources) in pieces(span, block_length).zip(sources.chunks_mut(block_length)) {
                let block = leadfield.block(range);
                excess.apply(compute, block, &mut scratch);
                let columns = block.values.chunks_exact(width).zip(scratch.chunks_exact_mut(width));
                for (source, (columns, scratch)) in sources.iter_mut().zip(columns) {
                    let variance = source.mixing / (2.0 * ridge);
                    let gain = leadfield.components as f64 + variance * kernels::dot(columns, scratch);
                    let second_moment = variance * gain.max(0.0);
                    let h = shrunk(ridge * sparsity * samples * second_moment);
                    *source =
                        Source { second_moment, mixing: h / (sparsity + h), earlier_variance: variance };
                    scratch.fill(0.0);
                    kernels::add_scaled(scratch, source.mixing.sqrt(), columns);
                }
                let weighted = view(&scratch, rows);
                compute.multiply(outer.as_view_mut(), Product::new(weighted, weighted.t()).added().lower());
            }
            outer
        }))
    }

    fn update_weights(&mut self, samples: f64) {
        let (count, components) = (self.sources.len() as f64, self.scaled.components as f64);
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

    /// The published score: the power of the last posterior mean, in (A m)^2. It is biased against depth.
    pub fn power_scores(&self, compute: Compute) -> Vec<f64> {
        let powers = forms(compute, self.scaled.leadfield(), &self.earlier.explained);
        let unit = self.scaled.unit();
        let score = |(power, source): (&Matrix3, &Source)| {
            unit * source.earlier_variance.powi(2) * power.trace().max(0.0)
        };
        powers.iter().zip(&self.sources).map(score).collect()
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
            let scale =
                self.sources[source].mixing / (2.0 * self.ridge * noise * self.scaled.leadfield_scale);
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

/// An upper triangular U with l' U l = l' X l for every l, at little over half the cost. X may be indefinite.
struct HalfForm(Matrix);

impl HalfForm {
    fn new(mut symmetric: Matrix) -> Self {
        let size = symmetric.nrows();
        for (j, column) in symmetric.as_mut_slice().chunks_exact_mut(size).enumerate() {
            column[..j].iter_mut().for_each(|value| *value *= 2.0);
            column[j + 1..].fill(0.0);
        }
        Self(symmetric)
    }

    /// out = U `block`.
    fn apply(&self, compute: Compute, block: Leadfield, out: &mut Vec<f64>) {
        out.resize(block.values.len(), 0.0);
        let (columns, mut out) = (block.view(), view_mut(out, block.rows));
        for panel in pieces(0..block.rows, PANEL) {
            let (first, width) = (panel.start, block.rows - panel.start);
            let product =
                Product::new(self.0.view((first, first), (panel.len(), width)), columns.rows(first, width));
            compute.multiply(out.rows_mut(first, panel.len()), product);
        }
    }
}
