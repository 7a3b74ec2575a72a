//! The particles, and how they take in a block (Georgieva et al.'s steps 1, 2, 4, 6 and 7).
//!
//! A block's likelihood is far too sharp to weigh by at once, so it enters as L^t, with t rising from 0 to 1 in
//! steps that keep the effective sample size at 70%. After each, the particles are resampled and moved.

use crate::space::Space;
use crate::target::Target;
use esikit_sdk::Result;
use rand::seq::index;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng as Random;
use rand_distr::Exp1;

pub const EFFECTIVE_SHARE: f64 = 0.7;
/// Metropolis proposals for each dipole after each resampling.
const SWEEPS: usize = 6;
const MOST_STAGES: usize = 300;
/// Particles that share a task and its generator. It is fixed, so threads change nothing.
pub const BATCH: usize = 32;

#[derive(Clone)]
pub struct Particle {
    pub sources: Vec<usize>,
    /// Its sources in the block before; empty in the first.
    pub origins: Vec<usize>,
    pub log_likelihood: f64,
}

/// Systematic resampling: `count` evenly spaced marks, with one random offset, on the cumulated weights.
pub fn systematic<'a>(
    weights: &'a [f64],
    count: usize,
    random: &mut Random,
) -> impl Iterator<Item = usize> + use<'a> {
    let gap = weights.iter().sum::<f64>() / count as f64;
    let offset = random.random::<f64>();
    let mut chosen = 0;
    let mut reached = weights[0];
    (0..count).map(move |mark| {
        while reached < (mark as f64 + offset) * gap && chosen + 1 < weights.len() {
            chosen += 1;
            reached += weights[chosen];
        }
        chosen
    })
}

/// Particles of equal weight.
#[derive(Clone)]
pub struct Cloud {
    pub particles: Vec<Particle>,
    random: Random,
}

impl Cloud {
    /// A draw from the flat prior.
    pub fn scattered(space: &Space, count: usize, dipoles: usize, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let mut draw = || index::sample(&mut random, space.source_count(), dipoles).into_vec();
        let particles =
            (0..count).map(|_| Particle { sources: draw(), origins: Vec::new(), log_likelihood: 0.0 });
        Self { particles: particles.collect(), random }
    }

    /// The prediction.
    pub fn walk(&mut self, space: &Space, step: f64) {
        for particle in &mut self.particles {
            particle.origins.clone_from(&particle.sources);
            space.walk_all(&mut particle.sources, step, &mut self.random);
        }
    }

    /// The measurement update. Returns the stages taken, and how much of the likelihood is still left out.
    pub fn temper(&mut self, target: Target) -> Result<(usize, f64)> {
        self.for_each(target, |particle, _| {
            particle.log_likelihood = target.likelihood.log_at(&particle.sources)
        })?;
        let (mut stages, mut left) = (0, 1.0);
        let mut power = 0.0;
        while left > 0.0 && stages < MOST_STAGES {
            let rise = self.largest_rise(left);
            (power, left, stages) = (power + rise, left - rise, stages + 1);
            self.resample(rise);
            self.shake(target, power)?;
        }
        Ok((stages, left))
    }

    /// Draws the cloud afresh around `best`, for when it had missed that mode.
    pub fn restart_from(&mut self, target: Target, best: &Particle) -> Result<()> {
        self.particles.fill(best.clone());
        (0..3).try_for_each(|_| self.shake(target, 1.0))
    }

    fn weights(&self, rise: f64) -> impl Iterator<Item = f64> {
        let top = self.particles.iter().map(|particle| particle.log_likelihood).fold(f64::MIN, f64::max);
        self.particles.iter().map(move |particle| (rise * (particle.log_likelihood - top)).exp())
    }

    /// By bisection on its logarithm, since the first rise may be anywhere down to 1e-30.
    fn largest_rise(&self, most: f64) -> f64 {
        let keeps_enough = |rise: f64| {
            let (sum, squares) =
                self.weights(rise).fold((0.0, 0.0), |(sum, squares), w| (sum + w, squares + w * w));
            sum * sum >= EFFECTIVE_SHARE * self.particles.len() as f64 * squares
        };
        if keeps_enough(most) {
            return most;
        }
        let (mut low, mut high) = (most * 1e-30, most);
        while high > 1.02 * low {
            let middle = (low * high).sqrt();
            if keeps_enough(middle) { low = middle } else { high = middle }
        }
        low
    }

    fn resample(&mut self, rise: f64) {
        let weights: Vec<f64> = self.weights(rise).collect();
        let drawn = systematic(&weights, weights.len(), &mut self.random);
        self.particles = drawn.map(|index| self.particles[index].clone()).collect();
    }

    /// Metropolis steps, one dipole at a time, that leave prior x likelihood^`power` as it is.
    fn shake(&mut self, target: Target, power: f64) -> Result<()> {
        let likelihood = target.likelihood;
        self.for_each(target, |particle, random| {
            let mut current = likelihood.placed(&particle.sources);
            let mut trial = current.clone();
            for dipole in (0..SWEEPS).flat_map(|_| 0..particle.sources.len()) {
                let (origin, from) = (particle.origins.get(dipole), current.sources[dipole]);
                let to = target.space.propose(from, random);
                trial.copy_from(&current);
                likelihood.place(&mut trial, dipole, to);
                let log = likelihood.log(&mut trial);
                let log_ratio = power * (log - particle.log_likelihood) + target.log_prior(origin, to)
                    - target.log_prior(origin, from);
                if log_ratio > -random.sample::<f64, _>(Exp1) {
                    std::mem::swap(&mut current, &mut trial);
                    particle.log_likelihood = log;
                }
            }
            particle.sources = current.sources;
        })
    }

    fn for_each(&mut self, target: Target, work: impl Fn(&mut Particle, &mut Random) + Sync) -> Result<()> {
        let batches =
            self.particles.chunks_mut(BATCH).map(|batch| (batch, Random::from_rng(&mut self.random)));
        let outcomes = target.compute.try_map(batches, |(batch, mut random)| {
            target.check_cancelled()?;
            batch.iter_mut().for_each(|particle| work(particle, &mut random));
            Ok(())
        });
        outcomes.map(drop)
    }
}
