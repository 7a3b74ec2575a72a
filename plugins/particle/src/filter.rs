//! The beamformer particle filter (Georgieva et al., section 5), a block of samples at a time.
//!
//! ```text
//! x_b = x_(b-1) + w,  w ~ N(0, step^2 I)      the dipoles' positions, each on its nearest source
//! y = A(x_b) s + noise,  s = F(x_b) y         F is the beamformer of the chosen core
//! ```
//!
//! A beamformer's likelihood is sharper than the data warrant, by about the signal-to-noise ratio, so its own
//! particles claim a precision that they lack. A second cloud therefore takes in each block under the exact
//! likelihood, that of `core=none`, and the spread is how far that cloud lies from the estimate.

use crate::cloud::{Cloud, Particle};
use crate::data::{Data, Moment};
use crate::likelihood::{Core, Likelihood, rotated};
use crate::options::{BLOCK, CORE, N_SOURCES, PARTICLES, STEP};
use crate::run::{Block, Run};
use crate::sampled::{FullFilter, Model};
use crate::space::Space;
use crate::target::Target;
use crate::{courses, motion, optimum, output};
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Compute, Host, Problem, Result, Value, Vector3, refuse, window};
use std::f64::consts::LN_2;
use std::ops::Range;

const LEAST_AUTOMATIC_STEP: f64 = 0.005;
/// Shares of the largest eigenvalue. With the last, the filter is all but least squares.
const RESCUE_LOADINGS: [f64; 2] = [0.1, 10.0];

/// A cloud that has taken in a block.
#[derive(Clone)]
struct Update {
    cloud: Cloud,
    best: Particle,
    stages: usize,
    left_out: f64,
    loading: f64,
}

struct Filter<'a> {
    problem: &'a Problem<'a>,
    compute: Compute<'a>,
    space: &'a Space<'a>,
    data: &'a Data<'a>,
    dipoles: usize,
    core: Core,
    step: f64,
    /// With `core=sampled`. `core` is then `None`, which gives the spread and the time courses.
    sampled: Option<Model<'a>>,
}

pub fn fit(problem: &Problem, host: &Host) -> Result<()> {
    let (compute, head) = (host.compute(), problem.head());
    let leadfield = || compute.product(problem.whitener, head.leadfield.view());
    let dipoles =
        window::source_count(problem, host, &N_SOURCES, &window::second_moment(problem), leadfield)?;
    if dipoles == 0 {
        return host.nothing_is_active();
    }
    let data = Data::new(problem, host, checked_columns(problem, dipoles)?)?;
    let space = Space::new(compute, head.positions);
    let core = match problem.option(&CORE).text() {
        "multi" => Core::Multi,
        "single" => Core::Single,
        _ => Core::None,
    };
    let step = step(problem, host, &space);
    let is_sampled = problem.option(&CORE).text() == "sampled";
    let sampled = is_sampled.then(|| Model::new(problem, host, &space, &data, dipoles, step)).transpose()?;
    let filter = Filter { problem, compute, space: &space, data: &data, dipoles, core, step, sampled };
    let run = match problem.option(&BLOCK) {
        Value::Text("auto") => filter.run_still_or_moving(host)?,
        Value::Text(_) => filter.run(data.length())?,
        _ if data.window.is_none() => {
            refuse!("tracking in blocks needs samples, and there is only a covariance. Leave block at auto")
        }
        block => filter.run(block.count())?,
    };
    output::write(problem, host, &space, &data, &run)
}

/// The lead-field columns in a particle.
fn checked_columns(problem: &Problem, dipoles: usize) -> Result<usize> {
    let head = problem.head();
    if dipoles > head.source_count() {
        refuse!("n_sources={dipoles} is more than the head's {} sources. Lower it", head.source_count());
    }
    let columns = dipoles * head.components();
    if columns >= problem.rank() {
        refuse!(
            "n_sources={dipoles} takes {columns} lead-field columns, which fit data of rank {} from any \
             position. Lower it, use more channels, or fix the orientations",
            problem.rank()
        );
    }
    Ok(columns)
}

fn step(problem: &Problem, host: &Host, space: &Space) -> f64 {
    if let Value::Number(step) = problem.option(&STEP) {
        return *step;
    }
    let some = (0..space.source_count()).step_by(space.source_count().div_ceil(64));
    let spacing = some.clone().map(|source| space.spacing(source)).sum::<f64>() / some.len() as f64;
    let step = ((spacing * 1e4).round() / 1e4).clamp(LEAST_AUTOMATIC_STEP, 1.0);
    host.chose(&STEP, &Value::Number(step));
    step
}

impl Filter<'_> {
    fn run_still_or_moving(&self, host: &Host) -> Result<Run> {
        let still = self.run(self.data.length())?;
        if !motion::is_moving(self.problem, self.compute, self.space, self.data, &still.blocks[0].exact.0)? {
            host.chose(&BLOCK, &Value::Text("all"));
            return Ok(still);
        }
        let block = motion::tracking_block(self.data.length());
        host.note(&format!(
            "the dipoles move, so they are tracked in blocks of {block} samples; block=all holds them still"
        ));
        host.chose(&BLOCK, &Value::Integer(block as i64));
        self.run(block)
    }

    fn run(&self, block_length: usize) -> Result<Run> {
        let Self { problem, compute, space, data, dipoles, core, step, sampled } = *self;
        let particles = problem.option(&PARTICLES).count();
        let mut cloud = Cloud::scattered(space, particles, dipoles, problem.seed);
        let mut full = sampled.map(|model| FullFilter::new(model, &cloud, problem.seed));
        let mut run = Run {
            blocks: Vec::new(),
            occupancy: vec![0.0; space.source_count()],
            stages: 0,
            left_out: 0.0,
            loading: 0.0,
        };
        let (cuts, mut room) = (cut(data.length(), block_length), Vec::new());
        for (number, samples) in cuts.iter().cloned().enumerate() {
            let moment = data.moment(compute, samples.clone())?;
            let leadfield = rotated(compute, problem.head().leadfield, problem.whitener, &moment, &mut room);
            if number > 0 {
                cloud.walk(space, step);
            }
            let done = [0.0, 0.5, 1.0].map(|part| (number as f64 + part) / cuts.len() as f64);
            let mut exact =
                self.update(&cloud, &Likelihood::new(Core::None, leadfield, &moment), None, done[0])?;
            let own = self.update_by_core(&cloud, leadfield, &moment, &exact, done[1])?;
            run.stages += own.stages;
            run.left_out = run.left_out.max(own.left_out).max(exact.left_out);
            run.loading = run.loading.max(own.loading);
            let mut best = own.best.sources;
            cloud = own.cloud;
            let mut draws = None;
            if let Some(full) = &mut full {
                let estimate = full.take_in(samples.clone(), done[1]..done[2])?;
                best = estimate.best;
                draws = Some(estimate.draws);
            }
            let posterior = draws.as_mut().unwrap_or(&mut cloud.particles);

            match run.blocks.last() {
                Some(previous) => space.align(&mut best, &previous.best),
                None => best.sort_unstable(),
            }
            for particle in posterior.iter_mut().chain(&mut exact.cloud.particles) {
                space.align(&mut particle.sources, &best);
            }
            for &source in posterior.iter().flat_map(|particle| &particle.sources) {
                run.occupancy[source] += ((particles * cuts.len()) as f64).recip();
            }
            run.blocks.push(Block {
                samples,
                means: means(space, posterior, dipoles),
                variances: variances(space, &exact.cloud, &best),
                filters: courses::filters(problem, compute, core, &moment, &best)?,
                exact: (exact.best.sources, exact.best.log_likelihood),
                best,
            });
        }
        Ok(run)
    }

    fn update(
        &self,
        predicted: &Cloud,
        likelihood: &Likelihood,
        hint: Option<&Particle>,
        done: f64,
    ) -> Result<Update> {
        let target = Target { compute: self.compute, space: self.space, likelihood, step: self.step, done };
        let mut cloud = predicted.clone();
        let (stages, left_out) = cloud.temper(target)?;
        let best = optimum::settle(target, &mut cloud, hint)?;
        Ok(Update { cloud, best, stages, left_out, loading: 0.0 })
    }

    /// A strong dipole that lies between the sources cancels itself in the multi-core filter, whose likelihood
    /// then spends two dipoles on it and drops a weaker one. Where the exact fit shows that, C is loaded.
    fn update_by_core(
        &self,
        predicted: &Cloud,
        leadfield: Leadfield,
        moment: &Moment,
        exact: &Update,
        done: f64,
    ) -> Result<Update> {
        if self.core == Core::None {
            return Ok(exact.clone());
        }
        let plain = Likelihood::new(self.core, leadfield, moment);
        let mut update = self.update(predicted, &plain, Some(&exact.best), done)?;
        for loading in RESCUE_LOADINGS {
            let missed = plain.log_volume(&exact.best.sources) - plain.log_volume(&update.best.sources);
            if self.core == Core::Multi && missed > LN_2 {
                let loaded = Likelihood::loaded(self.core, leadfield, moment, loading);
                update = Update { loading, ..self.update(predicted, &loaded, Some(&exact.best), done)? };
            }
        }
        Ok(update)
    }
}

/// Blocks of `block` samples. A remainder under half a block joins the last, as it would say little alone.
fn cut(length: usize, block: usize) -> Vec<Range<usize>> {
    let block = block.clamp(1, length.max(1));
    let count = ((length + block / 2) / block).max(1);
    (0..count).map(|n| n * block..if n + 1 == count { length } else { (n + 1) * block }).collect()
}

fn means(space: &Space, particles: &[Particle], dipoles: usize) -> Vec<Vector3> {
    let sum = |dipole: usize| particles.iter().map(|p| space.position(p.sources[dipole])).sum::<Vector3>();
    (0..dipoles).map(|dipole| sum(dipole) / particles.len() as f64).collect()
}

/// A source stands for its whole cell, and a point in a cube is half an edge from the centre, in the mean square.
fn variances(space: &Space, cloud: &Cloud, best: &[usize]) -> Vec<f64> {
    let variance = |(dipole, &source): (usize, &usize)| {
        let sum: f64 =
            cloud.particles.iter().map(|p| space.squared_distance(p.sources[dipole], source)).sum();
        sum / cloud.particles.len() as f64 + (space.spacing(source) / 2.0).powi(2)
    };
    best.iter().enumerate().map(variance).collect()
}

#[cfg(test)]
mod tests {
    use super::cut;

    #[test]
    fn blocks_cover_the_window_once() {
        assert_eq!(cut(41, 20), [0..20, 20..41]);
        assert_eq!(cut(50, 20), [0..20, 20..40, 40..50]);
        for (length, block) in (0..40).flat_map(|length| (0..50).map(move |block| (length, block))) {
            assert!(cut(length, block).into_iter().flatten().eq(0..length));
        }
    }
}
