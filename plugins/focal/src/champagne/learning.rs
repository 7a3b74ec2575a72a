//! The atoms' variances, by MacKay's fixed-point rule for the greatest evidence.
//!
//! In units of the noise, with M = (I + sum of A F F' A')^-1, the cost is tr(M S) - ln det M. For each atom,
//!
//! ```text
//! Z = A' M A;   Q = A' M S M A;   F <- (Z^-1 Q)^(1/2) F
//! ```
//!
//! For one column that multiplies the variance by Q / Z. For three, it also learns the orientation.

use super::atoms::Atoms;
use esikit_sdk::blocks::{BLOCK, Leadfield, pieces, span_length, symmetric_sum};
use esikit_sdk::least_squares::orthonormal;
use esikit_sdk::small::{Eigen3, eigen3};
use esikit_sdk::{Compute, Matrix, Matrix3, Result, Transpose, Triangular, inverse_factor, kernels};

/// The cost's relative change that ends the learning, unless some variance still grows by the factor `GROWING`.
const TOLERANCE: f64 = 1e-6;
const GROWING: f64 = 1.02;
const MOST_ROUNDS: usize = 2000;
/// An atom is dropped below this share of the largest variance.
const PRUNED: f64 = 1e-4;
/// And at the end, below this share of the noise's. Where nothing is active, all fall together.
const NEGLIGIBLE: f64 = 1e-2;
/// The least that a task gets, since each has a sum of its own to clear and add.
const TASK_ATOMS: usize = 512;
/// Columns for each dimension.
const HALVED_FROM: usize = 30;

pub struct Outcome {
    pub converged: bool,
    pub rounds: usize,
    pub change: f64,
}

/// An F with F' F = M.
pub fn inverse_model(compute: Compute, dictionary: &[Atoms]) -> Result<Matrix> {
    let size = dictionary[0].columns.nrows();
    let present = dictionary.iter().filter(|atoms| !atoms.centres.is_empty());
    let parts = present.map(|atoms| atoms.leadfield().weighted_outer(compute, &atoms.factors));
    inverse_factor(compute, parts.fold(Matrix::zeros(size, size), |sum, part| sum + part), 1.0)
}

/// Leaves in `dictionary` the atoms that are needed, with their variances. `data` is Y, in units of the noise.
pub fn learn(compute: Compute, dictionary: &mut [Atoms], data: Matrix) -> Result<Outcome> {
    let first_columns = columns(dictionary);
    if !start(compute, dictionary, &data) {
        dictionary.iter_mut().for_each(|atoms| atoms.prune(f64::INFINITY));
        return Ok(Outcome { converged: true, rounds: 0, change: 0.0 });
    }
    let mut space = Subspace { basis: Matrix::identity(data.nrows(), data.nrows()), data, outside: 0.0 };
    let mut factor = inverse_model(compute, dictionary)?;
    let mut outcome = Outcome { converged: false, rounds: 0, change: 1.0 };
    let mut last_cost = f64::INFINITY;
    let mut is_damped = false;
    while !outcome.converged && outcome.rounds < MOST_ROUNDS && columns(dictionary) > 0 {
        compute.progress(1.0 - (columns(dictionary) as f64 / first_columns as f64).sqrt())?;
        let weighted = compute.product(&factor, &space.data);
        let cost = space.outside + weighted.norm_squared() - 2.0 * factor.diagonal().map(f64::ln).sum();
        let seen = compute.product(weighted.t(), &factor);
        let forms = [factor, seen].map(|factor| Form::new(factor, columns(dictionary)));
        // The rule can overshoot and then swing for ever, as it does on a single sample.
        is_damped |= cost > last_cost;
        let (signal, growth) = update(compute, dictionary, &forms, is_damped);
        outcome.change = ((cost - last_cost) / cost).abs().min(1.0);
        outcome.converged = outcome.change < TOLERANCE && growth < GROWING;
        outcome.rounds += 1;
        last_cost = cost;

        let variances = dictionary.iter().flat_map(|atoms| &atoms.factors).map(Matrix3::norm_squared);
        let floor = PRUNED * variances.fold(0.0, f64::max);
        dictionary.iter_mut().for_each(|atoms| atoms.prune(floor));
        factor = if (1..space.data.nrows() * 2 / 3).contains(&columns(dictionary)) {
            space.narrow(compute, dictionary);
            inverse_model(compute, dictionary)?
        } else {
            inverse_factor(compute, signal, 1.0)?
        };
    }
    for atoms in dictionary {
        atoms.prune(NEGLIGIBLE);
        atoms.columns = compute.product(&space.basis, &atoms.columns);
    }
    Ok(outcome)
}

fn columns(dictionary: &[Atoms]) -> usize {
    dictionary.iter().map(|atoms| atoms.columns.ncols()).sum()
}

/// Shares the data's power evenly among the atoms. False if none sees more than the noise in any direction, since no
/// variance would then grow from zero.
fn start(compute: Compute, dictionary: &mut [Atoms], data: &Matrix) -> bool {
    let deviation = (data.norm_squared() / columns(dictionary) as f64).sqrt();
    dictionary.iter_mut().flat_map(|atoms| &mut atoms.factors).for_each(|factor| *factor *= deviation);
    let seen = Triangular::new(data.transpose());
    dictionary.iter().any(|atoms| {
        let powers = atoms.leadfield().quadratic_forms(compute, &seen);
        powers.iter().any(|power| power.trace() > 1.0 && (Matrix3::identity() - power).cholesky().is_none())
    })
}

/// The span of the atoms that are left. Most rounds come when those are few, and cost the cube of its dimension.
struct Subspace {
    basis: Matrix,
    /// Y within it, and the power outside it.
    data: Matrix,
    outside: f64,
}

impl Subspace {
    fn narrow(&mut self, compute: Compute, dictionary: &mut [Atoms]) {
        let values = Vec::from_iter(dictionary.iter().flat_map(|atoms| atoms.columns.iter().copied()));
        let basis = orthonormal(&esikit_sdk::view(&values, self.data.nrows()).into_owned());
        for atoms in dictionary {
            atoms.columns = compute.product(basis.t(), &atoms.columns);
        }
        let data = compute.product(basis.t(), &self.data);
        self.outside += self.data.norm_squared() - data.norm_squared();
        self.basis = compute.product(&self.basis, &basis);
        self.data = data;
    }
}

/// A' T' T A for some T. Making T triangular halves the work on each column, and pays only where there are many.
enum Form {
    Plain(Matrix),
    Halved(Triangular),
}

impl Form {
    fn new(factor: Matrix, columns: usize) -> Self {
        if columns > HALVED_FROM * factor.ncols() {
            Self::Halved(Triangular::new(factor))
        } else {
            Self::Plain(factor)
        }
    }

    fn of(&self, compute: Compute, block: Leadfield, scratch: &mut Vec<f64>, out: &mut [Matrix3]) {
        match self {
            Self::Halved(factor) => block.block_forms(compute, factor, scratch, out),
            Self::Plain(factor) => kernels::grams(
                Leadfield::new(&compute.product(factor, block.view()), block.components),
                None,
                out,
            ),
        }
    }
}

/// One round, in one pass over the atoms. `forms` give Z and Q. Returns the sum of A F F' A', and the largest factor by
/// which a variance grew. A round that `is_damped` goes half the way.
fn update(compute: Compute, dictionary: &mut [Atoms], forms: &[Form; 2], is_damped: bool) -> (Matrix, f64) {
    let mut tasks = Vec::new();
    for Atoms { columns, components, factors, .. } in dictionary {
        let leadfield = Leadfield::new(columns, *components);
        let length = span_length(factors.len()).max(TASK_ATOMS);
        let spans = pieces(0..factors.len(), length).map(|span| leadfield.block(span));
        tasks.extend(spans.zip(factors.chunks_mut(length)));
    }
    let is_small = tasks.iter().map(|(_, factors)| factors.len()).sum::<usize>() < TASK_ATOMS / 2;
    let step = |(atoms, factors): (Leadfield, &mut [Matrix3])| {
        let mut signal = Matrix::zeros(atoms.rows, atoms.rows);
        let mut growth = 0f64;
        let mut scratch = Vec::new();
        let mut own = [0, 1].map(|_| vec![Matrix3::zeros(); BLOCK.min(factors.len())]);
        for (range, factors) in pieces(0..factors.len(), BLOCK).zip(factors.chunks_mut(BLOCK)) {
            let block = atoms.block(range);
            let [grams, powers] = own.each_mut().map(|own| &mut own[..factors.len()]);
            forms[0].of(compute, block, &mut scratch, grams);
            forms[1].of(compute, block, &mut scratch, powers);
            let before = is_damped.then(|| factors.to_vec());
            growth = growth.max(match block.components {
                1 => scale(grams, powers, factors),
                _ => scale_and_turn(grams, powers, factors),
            });
            for (factor, before) in factors.iter_mut().zip(before.into_iter().flatten()) {
                *factor = (*factor + before) / 2.0;
            }
            block.add_outer(compute, factors, &mut scratch, &mut signal);
        }
        (signal, growth)
    };
    // Waking another thread would cost more than a small round does.
    let parts = if is_small { tasks.into_iter().map(step).collect() } else { compute.map(tasks, step) };
    let growth = parts.iter().map(|part| part.1).fold(0.0, f64::max);
    (symmetric_sum(parts.into_iter().map(|part| part.0)), growth)
}

fn scale(grams: &[Matrix3], powers: &[Matrix3], factors: &mut [Matrix3]) -> f64 {
    let mut growth = 0f64;
    for (factor, (gram, power)) in factors.iter_mut().zip(grams.iter().zip(powers)) {
        let ratio = power[0] / gram[0].max(f64::MIN_POSITIVE);
        factor[0] *= ratio.sqrt();
        growth = growth.max(ratio);
    }
    growth
}

/// With R R' = Z^-1, the root of Z^-1 Q is R (R' Q R)^(1/2) R' Z.
fn scale_and_turn(grams: &[Matrix3], powers: &mut [Matrix3], factors: &mut [Matrix3]) -> f64 {
    let mut eigens = vec![Eigen3::default(); grams.len()];
    eigen3(grams, &mut eigens);
    let roots = Vec::from_iter(eigens.iter().map(|eigen| eigen.factor(|value| value.sqrt().recip())));
    powers.iter_mut().zip(&roots).for_each(|(power, root)| *power = root.transpose() * *power * root);
    eigen3(powers, &mut eigens);
    let mut growth = 0f64;
    for (atom, factor) in factors.iter_mut().enumerate() {
        let before = factor.norm_squared().max(f64::MIN_POSITIVE);
        *factor =
            roots[atom] * (eigens[atom].map(f64::sqrt) * (roots[atom].transpose() * (grams[atom] * *factor)));
        growth = growth.max(factor.norm_squared() / before);
    }
    growth
}
