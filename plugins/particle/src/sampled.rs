//! The full particle filter, which Georgieva et al. compare theirs with (their section 2, and eqs. 9 to 13).
//!
//! ```text
//! x_k = x_(k-1) + N(0, step^2 I)                      the positions, each on its nearest source
//! s_k = s_(k-1) + N(0, (0.2 sigma)^2 I),  s_0 ~ N(0, sigma^2 I)      the moments
//! w_k = w_(k-1) exp(-|y_k - A(x_k) s_k|^2 / 2)        in units of the noise
//! ```
//!
//! It is the plain bootstrap filter: one update a sample, and resampling when the effective sample size is low.
//! The paper gives no prior for the moments. With this sigma, a draw from the prior has the power of the data's signal.

use crate::cloud::{BATCH, Cloud, EFFECTIVE_SHARE, Particle, systematic};
use crate::data::Data;
use crate::space::Space;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Compute, Host, Problem, Result, Vector3, View, kernels, refuse};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng as Random;
use rand_distr::StandardNormal;
use std::ops::Range;

/// The moments' step, in sigmas. Of 0.05, 0.1, 0.2 and 0.4, this localised best in the paper's setting.
const MOMENT_STEP: f64 = 0.2;
/// Of the data's power, for data that are no stronger than their noise.
const LEAST_SIGNAL: f64 = 0.01;

/// The state-space model, and the samples that it is to explain.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    compute: Compute<'a>,
    space: &'a Space<'a>,
    /// Whitened, as the samples are.
    leadfield: Leadfield<'a>,
    samples: View<'a>,
    noise_variance: f64,
    step: f64,
    /// In A m.
    sigma: f64,
}

#[derive(Clone)]
struct State {
    sources: Vec<usize>,
    /// Of each dipole's components in turn, in A m.
    moments: Vec<f64>,
    log_weight: f64,
}

pub struct FullFilter<'a> {
    model: Model<'a>,
    states: Vec<State>,
    random: Random,
}

/// What the filter made of a block.
pub struct Estimate {
    /// As many as there are particles, of equal weight, drawn evenly from the block's samples.
    pub draws: Vec<Particle>,
    /// The sources nearest to their median.
    pub best: Vec<usize>,
}

impl<'a> Model<'a> {
    pub fn new(
        problem: &Problem,
        host: &'a Host,
        space: &'a Space,
        data: &'a Data,
        dipoles: usize,
        step: f64,
    ) -> Result<Self> {
        let Some(window) = &data.window else {
            refuse!("core=sampled needs samples, and there is only a covariance. Use core=none");
        };
        if window.epoch_count > 1 {
            refuse!(
                "core=sampled follows the moments through one stretch of samples, and there are {} epochs. \
                 Average them, or use core=none",
                window.epoch_count
            );
        }
        let leadfield = host.whitened_leadfield()?;
        let strength = kernels::dot(leadfield.values, leadfield.values) / leadfield.source_count() as f64;
        if strength == 0.0 {
            refuse!("the lead field is zero on the channels in use. Check the head");
        }
        let power = data.whole.eigen.values.sum();
        let signal = data.noise_variance * (power - problem.rank() as f64).max(LEAST_SIGNAL * power);
        let sigma = (signal / (dipoles as f64 * strength)).sqrt();
        host.diagnostic("moment_prior", sigma);
        let noise_variance = data.noise_variance;
        Ok(Self {
            compute: host.compute(),
            space,
            leadfield,
            samples: window.data,
            noise_variance,
            step,
            sigma,
        })
    }

    /// The prediction and the measurement update of one particle. `residual` comes in holding the sample.
    fn advance(&self, state: &mut State, residual: &mut [f64], random: &mut Random) {
        self.space.walk_all(&mut state.sources, self.step, random);
        let blocks = state.sources.iter().map(|&source| self.leadfield.block(source..source + 1));
        let columns = blocks.flat_map(|block| block.values.chunks_exact(block.rows));
        for (moment, column) in state.moments.iter_mut().zip(columns) {
            *moment += MOMENT_STEP * self.sigma * random.sample::<f64, _>(StandardNormal);
            kernels::add_scaled(residual, -*moment, column);
        }
        state.log_weight -= 0.5 * kernels::dot(residual, residual) / self.noise_variance;
    }
}

impl<'a> FullFilter<'a> {
    /// The positions start as those of `prior`.
    pub fn new(model: Model<'a>, prior: &Cloud, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        // The cloud drew its positions from stream 0 of the same seed.
        random.set_stream(1);
        let start = |particle: &Particle| {
            let columns = 0..particle.sources.len() * model.leadfield.components;
            let moments = columns.map(|_| model.sigma * random.sample::<f64, _>(StandardNormal)).collect();
            State { sources: particle.sources.clone(), moments, log_weight: 0.0 }
        };
        let states = prior.particles.iter().map(start).collect();
        Self { model, states, random }
    }

    /// The first half of the first block only lets the particles find the dipoles. `done` is the block's progress.
    pub fn take_in(&mut self, samples: Range<usize>, done: Range<f64>) -> Result<Estimate> {
        let count = self.states.len();
        let counted = if samples.start == 0 { samples.end / 2..samples.end } else { samples.clone() };
        let mut draws = Vec::with_capacity(count);
        for sample in samples.clone() {
            let share = (sample - samples.start) as f64 / samples.len() as f64;
            self.model.compute.progress(done.start + share * (done.end - done.start))?;
            let weights = self.update(sample);
            let due = count * (sample + 1).saturating_sub(counted.start) / counted.len() - draws.len();
            draws.extend(systematic(&weights, due, &mut self.random).map(|index| Particle {
                sources: self.states[index].sources.clone(),
                origins: Vec::new(),
                log_likelihood: 0.0,
            }));
            if weights.iter().sum::<f64>().powi(2)
                < EFFECTIVE_SHARE * count as f64 * kernels::dot(&weights, &weights)
            {
                let drawn = systematic(&weights, count, &mut self.random);
                self.states =
                    drawn.map(|index| State { log_weight: 0.0, ..self.states[index].clone() }).collect();
            }
        }
        // The order of the dipoles is taken from one draw at first, and then from the median that it gives.
        let rough = median_sources(self.model.space, &draws[count / 2].sources.clone(), &mut draws);
        Ok(Estimate { best: median_sources(self.model.space, &rough, &mut draws), draws })
    }

    /// Takes in one sample, and returns the weights, of which the largest is 1.
    fn update(&mut self, sample: usize) -> Vec<f64> {
        let model = self.model;
        let measured = model.samples.column(sample).into_owned();
        let batches = self.states.chunks_mut(BATCH).map(|batch| (batch, Random::from_rng(&mut self.random)));
        model.compute.map(batches, |(batch, mut random)| {
            let mut residual = measured.clone();
            for state in batch {
                residual.copy_from(&measured);
                model.advance(state, residual.as_mut_slice(), &mut random);
            }
        });
        let top = self.states.iter().map(|state| state.log_weight).fold(f64::MIN, f64::max);
        self.states.iter().map(|state| (state.log_weight - top).exp()).collect()
    }
}

/// Distinct sources nearest to each dipole's median along each axis, once the draws are in the order of `reference`.
/// A mean would follow the particles as they stray, whenever a moment passes through zero.
fn median_sources(space: &Space, reference: &[usize], draws: &mut [Particle]) -> Vec<usize> {
    for draw in draws.iter_mut() {
        space.align(&mut draw.sources, reference);
    }
    let mut sources = Vec::new();
    for dipole in 0..reference.len() {
        let median = Vector3::from_fn(|axis, _| {
            let mut values: Vec<_> =
                draws.iter().map(|draw| space.position(draw.sources[dipole])[axis]).collect();
            *values.select_nth_unstable_by(draws.len() / 2, f64::total_cmp).1
        });
        let nearest = space.nearest_to(median).find(|source| !sources.contains(source));
        sources.push(nearest.expect("there are no more dipoles than sources"));
    }
    sources
}
