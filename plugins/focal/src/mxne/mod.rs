//! The mixed-norm estimate (Gramfort et al. 2012) and its reweighted form (Strohmeier et al. 2016), as MNE-Python
//! defines them. With M the whitened samples, and G weighted for depth and orientation:
//!
//! ```text
//! minimise  |M - G X|^2 / 2 + alpha sum_i |X_i|        X_i is one source's rows, and |.| Frobenius's norm
//! ```
//!
//! G is scaled so that alpha = 100 is the least that leaves X zero. Each reweighting solves again on the active sources,
//! with alpha over 2 sqrt|X_i| for each. Last, each source is scaled up by the factor of at least 1 that fits M best.

mod bounded;
mod debias;
mod gain;
mod solver;
mod sure;

use crate::data::{self, Data};
use crate::output;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::small::identity;
use esikit_sdk::{
    Description, Estimator, Host, Matrix3, OptionSpec, Problem, Result, Triangular, Value, Vector3, refuse,
};
use gain::Gain;
use solver::{Solver, Start};

const ALPHA: OptionSpec = OptionSpec::number(
    "alpha",
    "The penalty, in percent of the least that leaves no source active; sure picks it by Stein's estimate of the risk.",
)
.words("sure")
.default("sure")
.range(0.1, 100.0);
const N_MXNE_ITER: OptionSpec = OptionSpec::integer(
    "n_mxne_iter",
    "How often to solve; more than once reweights, and leaves fewer sources.",
)
.default("1")
.range(1.0, 1000.0);
const DEPTH: OptionSpec = OptionSpec::number("depth", "The exponent of the depth weighting; 0 turns it off.")
    .default("0.8")
    .range(0.0, 1.0);
const LOOSE: OptionSpec = OptionSpec::number(
    "loose",
    "The variance across the normal, as a share of that along it. auto is 0.2 on a cortex, and else 1.",
)
.words("auto")
.default("auto")
.range(0.0, 1.0);

/// Samples that suffice to measure the noise's memory.
const MOST_LAGGED: usize = 4096;

pub struct MixedNorm;

impl Estimator for MixedNorm {
    fn describe(&self) -> Description {
        Description::new("mxne", "Mixed-norm estimate: a few active sources, and their time courses in A m.")
            .citation(
                "Gramfort A, Kowalski M, Hamalainen M (2012). Mixed-norm estimates for the M/EEG inverse problem \
                 using accelerated gradient methods. Phys Med Biol 57:1937-1961.",
            )
            .options(&[ALPHA, N_MXNE_ITER, DEPTH, LOOSE])
            .subset()
            .one_sample()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let compute = host.compute();
        let data = Data::new(problem, host)?;
        let samples = problem.sample_count.unwrap_or(data.factor.ncols());
        // All depends on M through M M' alone, so this stands in for it.
        let measured = &data.factor * (samples as f64 / data.noise).sqrt();
        let leadfield = problem.head().leadfield;
        let mut weights = weights(problem, host)?;
        let unscaled = Gain { compute, leadfield, whitener: problem.whitener, weights: &weights };
        let correlations = unscaled.correlations(&measured);
        let scale = 100.0 / correlations.iter().copied().fold(0.0, f64::max);
        if !scale.is_finite() {
            refuse!(
                "no source of the head explains any of the data. Check that the head belongs to the recording"
            );
        }
        weights.iter_mut().for_each(|weight| *weight *= scale);

        let gain = Gain { compute, leadfield, whitener: problem.whitener, weights: &weights };
        let solver = Solver { gain, reweightings: problem.option(&N_MXNE_ITER).count() - 1 };
        let mut start = Start::new(correlations);
        let solution = match *problem.option(&ALPHA) {
            Value::Number(alpha) => solver.solve(&measured, alpha, &mut start)?,
            _ => {
                let successive = data::samples(problem, host)?.map(|window| {
                    window
                        .data
                        .columns(0, MOST_LAGGED.min(window.data.ncols() / window.epoch_count))
                        .into_owned()
                });
                let (alpha, solution) =
                    sure::best(&solver, start, &measured, samples, successive.as_ref(), problem.seed)?;
                host.chose(&ALPHA, &Value::Number(alpha));
                solution
            }
        };
        host.convergence(solution.gap < solver::MOST_GAP, solution.steps, solution.gap);
        let filters = gain.weighted(&solution.sources, &solution.filters);
        let filters = Leadfield::new(&filters, leadfield.components);
        let power = |(place, &source): (usize, &usize)| {
            let columns = problem.whitener * leadfield.source(source);
            (source, (columns * filters.source(place).tr_mul(&data.factor)).norm_squared())
        };
        output::put_sources(
            problem,
            host,
            &Vec::from_iter(solution.sources.iter().enumerate().map(power)),
            filters,
        )
    }
}

/// For each source, the root of its depth prior times that of its orientation prior.
fn weights(problem: &Problem, host: &Host) -> Result<Vec<Matrix3>> {
    let head = problem.head();
    let loose = match *problem.option(&LOOSE) {
        _ if head.components() == 1 => 1.0,
        Value::Number(loose) => loose,
        _ => {
            let loose = if head.normals.is_some() && !head.triangles.is_empty() { 0.2 } else { 1.0 };
            host.chose(&LOOSE, &Value::Number(loose));
            loose
        }
    };
    if loose < 1.0 && head.normals.is_none() {
        refuse!("loose={loose} needs normals, and the head has none. Add them, or leave loose at auto");
    }
    let depth = problem.option(&DEPTH).number();
    let weight = |(source, gram): (usize, &Matrix3)| {
        let mut root = identity(head.components());
        if let Some(&normal) = head.normal(source).filter(|_| loose < 1.0) {
            let along = Vector3::from(normal) * Vector3::from(normal).transpose();
            root = along + (root - along) * loose.sqrt();
        }
        let power = gram.trace();
        if power > 0.0 { root * power.powf(-depth / 2.0) } else { root }
    };
    let grams =
        head.leadfield.quadratic_forms(host.compute(), &Triangular::new(problem.whitener.into_owned()));
    Ok(grams.iter().enumerate().map(weight).collect())
}
