//! The mixed norm's minimum, by Newton's method on one variance for each source of a working set.
//!
//! Since a |X_i| is the least of |X_i|^2 / (2 v) + a^2 v / 2 over v >= 0, X can be solved for. With a_i each source's
//! penalty and R = (I + sum_i v_i G_i G_i')^-1 M the residual, that leaves a smooth convex problem:
//!
//! ```text
//! minimise  tr(M' R) / 2 + sum_i a_i^2 v_i / 2   over v >= 0;        X_i = v_i G_i' R
//! gradient_i = (a_i^2 - |G_i' R|^2) / 2;    Hessian_ij = sum of the elements of (G_i' (I + ...)^-1 G_j) .* (G_i' R R' G_j)
//! ```
//!
//! Its size does not grow with the samples, and neighbouring sources, which slow coordinate descent to a crawl, do not
//! slow it. Sources with |G_i' R| > a_i join the working set until the duality gap has closed.

use super::gain::Gain;
use super::{bounded, debias};
use esikit_sdk::{Compute, Matrix, Result, Transpose, Vector, inverse_factor, kernels};

/// The duality gap, as a share of |M|^2, that counts as closed, and the one that Newton's last steps aim for.
pub const MOST_GAP: f64 = 1e-8;
const AIMED_GAP: f64 = 1e-12;
const MOST_STEPS: usize = 100;
const MOST_ROUNDS: usize = 200;
/// A pass over the whole head picks this many sources, and those alone are watched until the next.
const WATCHED: usize = 256;
/// The least number of sources that join the working set in a round.
const JOINING: usize = 16;

/// The active sources, with their variances.
#[derive(Clone, Default)]
struct Active {
    sources: Vec<usize>,
    variances: Vec<f64>,
}

/// Where a problem starts: at the solution for a similar alpha, and watching the sources that were then likeliest.
#[derive(Clone)]
pub struct Start {
    active: Active,
    watched: Vec<usize>,
}

impl Start {
    /// With no source active. `correlations` are each source's with the data.
    pub fn new(correlations: Vec<f64>) -> Self {
        Self {
            active: Active::default(),
            watched: largest(correlations.into_iter().enumerate().collect(), WATCHED),
        }
    }
}

pub struct Solution {
    /// Ascending.
    pub sources: Vec<usize>,
    /// A column for each component of each source, with X = `filters`' M.
    pub filters: Matrix,
    pub gap: f64,
    pub steps: usize,
}

pub struct Solver<'a> {
    pub gain: Gain<'a>,
    pub reweightings: usize,
}

impl Solver<'_> {
    /// Starts from `start`, and leaves there the solution before any reweighting.
    pub fn solve(&self, measured: &Matrix, alpha: f64, start: &mut Start) -> Result<Solution> {
        let mut steps = 0;
        let mut gap = self.solve_on_all(measured, alpha, start, &mut steps)?;
        let mut active = start.active.clone();
        for _ in 0..self.reweightings {
            if active.sources.is_empty() {
                break;
            }
            let before = self.working(measured, &active.sources, Vector::repeat(active.sources.len(), alpha));
            let sizes = before.state(active.variances.clone().into())?.sizes();
            let working = Working { penalties: sizes.map(|size| alpha / (2.0 * size.sqrt())), ..before };
            let state = working.minimise(active.variances.clone().into(), &mut steps)?;
            gap = gap.max(working.gap(&state, working.excess(&state)));
            active = Active::of(&active.sources, &state.variances);
            if (state.sizes() - &sizes).amax() <= MOST_GAP * sizes.amax() {
                break;
            }
        }
        Ok(Solution {
            filters: self.debiased_filters(measured, &active)?,
            sources: active.sources,
            gap,
            steps,
        })
    }

    /// Returns the duality gap.
    fn solve_on_all(
        &self,
        measured: &Matrix,
        alpha: f64,
        Start { active, watched }: &mut Start,
        steps: &mut usize,
    ) -> Result<f64> {
        let mut gap = f64::INFINITY;
        let mut watched_columns = self.gain.gather(watched);
        for _ in 0..MOST_ROUNDS {
            let working =
                self.working(measured, &active.sources, Vector::repeat(active.sources.len(), alpha));
            let state = working.minimise(active.variances.clone().into(), steps)?;
            let is_new = |&(source, seen): &(usize, f64)| {
                seen > alpha * (1.0 + 1e-9) && !active.sources.contains(&source)
            };
            let seen = self.gain.compute.product(state.residual.t(), &watched_columns);
            let norms =
                seen.as_slice().chunks(seen.len() / watched.len()).map(|own| kernels::dot(own, own).sqrt());
            let mut joining = Vec::from_iter(watched.iter().copied().zip(norms).filter(is_new));
            if joining.is_empty() {
                let all = Vec::from_iter(self.gain.correlations(&state.residual).into_iter().enumerate());
                gap = working.gap(&state, all.iter().map(|own| own.1).fold(0.0, f64::max) / alpha);
                joining.extend(all.iter().copied().filter(is_new));
                if !joining.is_empty() {
                    *watched = largest(all, WATCHED);
                    watched_columns = self.gain.gather(watched);
                }
            }
            *active = Active::of(&active.sources, &state.variances);
            if joining.is_empty() {
                return Ok(gap);
            }
            active.sources.extend(largest(joining, JOINING.max(active.sources.len())));
            active.variances.resize(active.sources.len(), 0.0);
        }
        *active = Active::of(&active.sources, &active.variances.clone().into());
        Ok(gap)
    }

    fn working<'m>(&'m self, measured: &'m Matrix, sources: &[usize], penalties: Vector) -> Working<'m> {
        let columns = self.gain.gather(sources);
        Working {
            compute: self.gain.compute,
            columns,
            components: self.gain.leadfield.components,
            measured,
            penalties,
        }
    }

    /// v_i (I + ...)^-1 G_i for each source, times its factor from [`debias::factors`].
    fn debiased_filters(&self, measured: &Matrix, active: &Active) -> Result<Matrix> {
        let compute = self.gain.compute;
        let count = active.sources.len();
        if count == 0 {
            return Ok(Matrix::zeros(measured.nrows(), 0));
        }
        let working = self.working(measured, &active.sources, Vector::zeros(count));
        let state = working.state(active.variances.clone().into())?;
        let inverse = compute.outer(state.factor.t());
        let filters = working.scaled(compute.product(&inverse, &working.columns), &state.variances);
        let moments = compute.product(measured.t(), &filters);
        let overlaps = working.by_source(&compute.outer(working.columns.t()), &compute.outer(moments.t()));
        // G_i X_i overlaps the residual by v_i |G_i' R|^2.
        let pull = state.sizes().component_mul(&state.correlations);
        let largest =
            |matrix: &Matrix| Ok(compute.symmetric_eigen(compute.outer(matrix).as_view())?.values[0]);
        let curvature: Result<f64> = [&working.columns, &moments].into_iter().map(largest).product();
        let factors = debias::factors(&overlaps, &pull, curvature? * working.components as f64);
        Ok(working.scaled(filters, &factors))
    }
}

/// The `count` sources with the largest values.
fn largest(mut values: Vec<(usize, f64)>, count: usize) -> Vec<usize> {
    if values.len() > count {
        values.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1));
    }
    values.into_iter().take(count).map(|(source, _)| source).collect()
}

impl Active {
    /// Those of `sources` whose variance is not zero, ascending.
    fn of(sources: &[usize], variances: &Vector) -> Self {
        let mut kept =
            Vec::from_iter(sources.iter().copied().zip(variances.iter().copied()).filter(|own| own.1 > 0.0));
        kept.sort_by_key(|own| own.0);
        let (sources, variances) = kept.into_iter().unzip();
        Self { sources, variances }
    }
}

/// The problem on a working set.
struct Working<'a> {
    compute: Compute<'a>,
    columns: Matrix,
    components: usize,
    measured: &'a Matrix,
    penalties: Vector,
}

/// What follows from some variances.
struct State {
    variances: Vector,
    /// F, with F' F = (I + ...)^-1.
    factor: Matrix,
    /// R.
    residual: Matrix,
    /// R' G, and |G_i' R| of each source.
    seen: Matrix,
    correlations: Vector,
}

impl State {
    /// |X_i|.
    fn sizes(&self) -> Vector {
        self.variances.component_mul(&self.correlations)
    }
}

impl Working<'_> {
    /// `columns`, with each source's multiplied by its factor.
    fn scaled(&self, mut columns: Matrix, factors: &Vector) -> Matrix {
        for (index, mut column) in columns.column_iter_mut().enumerate() {
            column *= factors[index / self.components];
        }
        columns
    }

    /// The sum of a .* b over the block of each pair of sources.
    fn by_source(&self, a: &Matrix, b: &Matrix) -> Matrix {
        let shape = (self.components, self.components);
        Matrix::from_fn(self.penalties.len(), self.penalties.len(), |i, j| {
            let start = (i * self.components, j * self.components);
            a.view(start, shape).dot(&b.view(start, shape))
        })
    }

    fn state(&self, variances: Vector) -> Result<State> {
        let compute = self.compute;
        let rooted = self.scaled(self.columns.clone(), &variances.map(f64::sqrt));
        let factor = inverse_factor(compute, compute.outer(&rooted), 1.0)?;
        let residual = compute.product(factor.t(), &compute.product(&factor, self.measured));
        let seen = compute.product(residual.t(), &self.columns);
        let correlations = Vector::from_fn(variances.len(), |i, _| {
            seen.columns(i * self.components, self.components).norm()
        });
        Ok(State { variances, factor, residual, seen, correlations })
    }

    fn objective(&self, state: &State) -> f64 {
        (self.measured.dot(&state.residual) + self.penalties.map(|a| a * a).dot(&state.variances)) / 2.0
    }

    /// The largest |G_i' R| / a_i.
    fn excess(&self, state: &State) -> f64 {
        state.correlations.component_div(&self.penalties).iter().copied().fold(0.0, f64::max)
    }

    /// As a share of |M|^2. R over `excess`, where that is above 1, is feasible for the dual.
    fn gap(&self, state: &State, excess: f64) -> f64 {
        let shrink = excess.max(1.0).recip();
        let square = state.residual.norm_squared();
        let primal = square / 2.0 + self.penalties.dot(&state.sizes());
        let dual = shrink * self.measured.dot(&state.residual) - shrink * shrink * square / 2.0;
        (primal - dual).max(0.0) / self.measured.norm_squared()
    }

    fn minimise(&self, start: Vector, steps: &mut usize) -> Result<State> {
        let compute = self.compute;
        let mut state = self.state(start)?;
        for _ in 0..MOST_STEPS {
            if state.variances.is_empty() || self.gap(&state, self.excess(&state)) < AIMED_GAP {
                break;
            }
            *steps += 1;
            let gradient = self.penalties.zip_map(&state.correlations, |a, seen| (a * a - seen * seen) / 2.0);
            let forms = compute.outer(compute.product(&state.factor, &self.columns).t());
            let hessian = self.by_source(&forms, &compute.outer(state.seen.t()));
            let pull = &hessian * &state.variances - &gradient;
            let direction = bounded::minimum(compute, &hessian, &pull, &state.variances)? - &state.variances;
            let Some(next) = self.descend(&state, &direction, gradient.dot(&direction))? else { break };
            state = next;
        }
        Ok(state)
    }

    /// Halves the step until it gains a fair share of what its `slope` promises. None if no step does.
    fn descend(&self, from: &State, direction: &Vector, slope: f64) -> Result<Option<State>> {
        let before = self.objective(from);
        for halvings in 0..40 {
            let share = 0.5f64.powi(halvings);
            let state =
                self.state((&from.variances + direction * share).map(|variance| variance.max(0.0)))?;
            // Near the minimum the gain is below the objective's rounding, and only the gap can judge a step.
            if -slope * share < 1e-13 * before {
                let closes = self.gap(&state, self.excess(&state)) < self.gap(from, self.excess(from));
                return Ok(closes.then_some(state));
            }
            if self.objective(&state) <= before + 1e-4 * share * slope {
                return Ok(Some(state));
            }
        }
        Ok(None)
    }
}
