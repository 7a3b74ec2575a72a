//! From the best particles to the top of the posterior, which a finite cloud may only come near.

use crate::cloud::{Cloud, Particle};
use crate::likelihood::Likelihood;
use crate::space::pairs;
use crate::target::Target;
use esikit_sdk::blocks::{pieces, spans};
use esikit_sdk::{Compute, Result};

/// Distinct particles that are climbed from.
const STARTS: usize = 6;
/// A grid point and all that touch it.
const NEIGHBOURS: usize = 27;
const MOST_ROUNDS: usize = 50;

/// The most probable dipoles found from the cloud's best particles and from `hint`.
/// If they outweigh the whole cloud, it had missed them, and is drawn again around them.
pub fn settle(target: Target, cloud: &mut Cloud, hint: Option<&Particle>) -> Result<Particle> {
    let mut ranked: Vec<&Particle> = cloud.particles.iter().collect();
    ranked.sort_by(|a, b| log_posterior(target, b).total_cmp(&log_posterior(target, a)));
    ranked.dedup_by(|a, b| a.log_likelihood == b.log_likelihood);
    let reached = log_posterior(target, ranked[0]);

    let climbed = target.compute.try_map(ranked.into_iter().take(STARTS).chain(hint), |start| {
        climb(target, Particle { log_likelihood: target.likelihood.log_at(&start.sources), ..start.clone() })
    })?;
    let best =
        climbed.into_iter().max_by(|a, b| log_posterior(target, a).total_cmp(&log_posterior(target, b)));
    let mut best = best.expect("a cloud has particles");
    for _ in 0..MOST_ROUNDS {
        let prior = |dipole: usize, source| target.log_prior(best.origins.get(dipole), source);
        let sources = rescan(target.compute, target.likelihood, &best.sources, target.done, prior)?;
        if sources == best.sources {
            break;
        }
        best =
            climb(target, Particle { log_likelihood: target.likelihood.log_at(&sources), sources, ..best })?;
    }
    if log_posterior(target, &best) - reached > (cloud.particles.len() as f64).ln() {
        cloud.restart_from(target, &best)?;
    }
    Ok(best)
}

fn log_posterior(target: Target, particle: &Particle) -> f64 {
    particle.log_likelihood + target.total_log_prior(&particle.origins, &particle.sources)
}

/// Whether `new` beats `old` by more than rounding, which differs with the order of the moves.
fn improves(new: f64, old: f64) -> bool {
    new > old + 1e-10 * old.abs()
}

/// Moves two dipoles at once among their neighbours, since a correlated pair lies along a narrow ridge.
fn climb(target: Target, mut best: Particle) -> Result<Particle> {
    let likelihood = target.likelihood;
    for _ in 0..MOST_ROUNDS {
        let before = best.sources.clone();
        for (a, b) in pairs(before.len()) {
            target.check_cancelled()?;
            let [near_a, near_b] =
                [a, b].map(|dipole| target.space.neighbours(best.sources[dipole], NEIGHBOURS));
            let (mut trial, mut top) = (likelihood.placed(&best.sources), log_posterior(target, &best));
            for first in near_a {
                likelihood.place(&mut trial, a, first);
                for &second in &near_b {
                    likelihood.place(&mut trial, b, second);
                    let log = likelihood.log(&mut trial);
                    let posterior = log + target.total_log_prior(&best.origins, &trial.sources);
                    if improves(posterior, top) {
                        (top, best.log_likelihood) = (posterior, log);
                        best.sources.clone_from(&trial.sources);
                    }
                }
            }
        }
        if best.sources == before {
            break;
        }
    }
    Ok(best)
}

/// Puts each dipole in turn on the best of all sources, with the others held.
pub fn rescan(
    compute: Compute,
    likelihood: &Likelihood,
    start: &[usize],
    done: f64,
    log_prior: impl Fn(usize, usize) -> f64 + Sync,
) -> Result<Vec<usize>> {
    let mut sources = start.to_vec();
    for dipole in 0..sources.len() {
        let held = (sources[dipole], likelihood.log_at(&sources) + log_prior(dipole, sources[dipole]));
        let better = |old: (usize, f64), new: (usize, f64)| if improves(new.1, old.1) { new } else { old };
        let tops = compute.try_map(spans(likelihood.source_count()), |span| {
            let mut trial = likelihood.placed(&sources);
            pieces(span, 256).try_fold(held, |top, piece| {
                compute.progress(done)?;
                let scored = piece.map(|source| {
                    likelihood.place(&mut trial, dipole, source);
                    (source, likelihood.log(&mut trial) + log_prior(dipole, source))
                });
                Ok(scored.fold(top, better))
            })
        })?;
        sources[dipole] = tops.into_iter().fold(held, better).0;
    }
    Ok(sources)
}
