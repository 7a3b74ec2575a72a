//! The reduced-rank generalised sidelobe canceller (Jimenez-Cruz and Gutierrez 2023, eqs. 10 to 16).
//!
//! R is the loaded covariance of the data, and Wh = A (A' A)^-1 the quiescent filter.
//!
//!   B  = I - A (A' R A)^-1 A' R  (adaptive)   or   I - A Wh'  (quiescent)
//!   Rx = B R B',  rx = B R Wh,  with eigenpairs (l, u) of Rx outside its null space
//!   W0 = the sum of u u' rx / l over the columns(A) pairs with the largest |u' rx|^2 / l
//!
//!   rr1   = tr([W0' R^-1 (W0 - Wh) - Wh' R^-1 W0]^-1)
//!   rr2   = tr([W0' R^-1 W0]^-1)
//!   power = tr(rx' Rx^+ rx) = tr(Wh' R Wh - (A' R^-1 A)^-1), under either blocking
//!
//! Those three are the paper's, on unwhitened data. They are minimised, so the search gets them negated. The adaptive
//! B is the transpose of eq. 11, as in the paper's section 2.3: as printed, it leaves rx = 0.
//!
//! None of them localises, so the default is the canceller's own output power, on whitened data and with an orthonormal
//! basis O of A in place of Wh:
//!
//!   output = tr(O' R O) - the sum of the columns(A) largest |u' B R O|^2 / l
//!
//! With no term of that sum it is least squares, and with all of them the multi-source activity index.
//!
//! The work is done in R's eigenbasis, on an orthonormal O with A = O T. Then Wh = O T^-T, and T^-T stays
//! outside every formula, so close sources lose no digits.

use crate::lanes::{Block, LANES, LaneEigen, Lanes, dot, keep_lanewise, row_start};
use crate::search::{Index, N_SOURCES, OPTIONS, Scorer, Search, TILE};
use crate::shortlist;
use crate::whitened::{Whitened, loaded, warn_of_few_samples};
use esikit_sdk::{Description, Estimator, Host, Matrix, OptionSpec, Problem, Result, refuse, window};
use multiversion::multiversion;
use std::ops::Range;

const INDEX: OptionSpec = OptionSpec::choice(
    "index",
    "output,rr1,rr2,power",
    "The canceller's output power, which localises; or as published, a reduced-rank index or the power removed.",
)
.default("output");
const BLOCKING: OptionSpec =
    OptionSpec::choice("blocking", "adaptive,quiescent", "Whether the blocking matrix depends on the data.")
        .default("adaptive");

pub struct Canceller;

impl Estimator for Canceller {
    fn describe(&self) -> Description {
        Description::new(
            "gsc",
            "Finds a few correlated sources together, by a reduced-rank sidelobe canceller.",
        )
        .citation(
            "Jimenez-Cruz E, Gutierrez D (2023). Interference suppression in EEG dipole source localization \
             through reduced-rank beamforming.",
        )
        .options(&[N_SOURCES])
        .options(&OPTIONS)
        .options(&[INDEX, BLOCKING])
        .unwhitened()
        .subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        warn_of_few_samples(problem, host);
        let covariance = window::covariance(problem, host);
        let whitened = Whitened::from_unwhitened(problem, host, &covariance)?;
        let Some(mut search) = Search::new(&whitened)? else { return host.nothing_is_active() };
        let kind = match problem.option(&INDEX).text() {
            "output" => Kind::Output,
            "rr1" => Kind::Rr1,
            "rr2" => Kind::Rr2,
            _ => Kind::Power,
        };
        if matches!(kind, Kind::Rr1 | Kind::Rr2) {
            host.note("in simulations rr1 and rr2 pick from the pool little better than chance; index=output localises");
        }
        let mut index = CancellerIndex::new(&search, kind, &covariance)?;
        let mut done = 0.0;
        if kind == Kind::Output {
            done = shortlist::narrow(&mut search, &index)?;
        }
        index.columns = search.pool_columns(&index.to_eigenbasis);
        let unit = match kind {
            Kind::Output => &problem.whitened_unit().replace('V', "V^2"),
            Kind::Power => "(A m)^2",
            _ => "V^4/(A m)^2",
        };
        search.put(&search.run_within(&index, done..1.0)?, unit)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Output,
    Rr1,
    Rr2,
    Power,
}

struct CancellerIndex {
    kind: Kind,
    adaptive: bool,
    /// Takes channels to the eigenbasis of R.
    to_eigenbasis: Matrix,
    /// The pool's lead fields there, once the pool is settled.
    columns: Matrix,
    components: usize,
    /// The eigenvalues of R over the largest, which is `scale`.
    spectrum: Vec<f64>,
    scale: f64,
}

impl CancellerIndex {
    /// `covariance` is not whitened.
    fn new(search: &Search, kind: Kind, covariance: &Matrix) -> Result<Self> {
        let (problem, compute) = (search.whitened.problem, search.whitened.host.compute());
        let (needed, rank) = (2 * search.column_count(), problem.rank());
        if matches!(kind, Kind::Rr1 | Kind::Rr2) && needed > rank {
            refuse!(
                "rr1 and rr2 need data of rank {needed}, twice a set's lead-field columns, and these have \
                 rank {rank}. Lower n_sources, or use fixed orientation"
            );
        }
        let (loaded, whitener) = match kind {
            Kind::Output => (&search.whitened.loaded, search.whitened.whitener.as_view()),
            _ => (&loaded(problem, compute, covariance)?, problem.whitener),
        };
        let scale = loaded.eigen.values[0] + loaded.loading;
        Ok(Self {
            kind,
            adaptive: problem.option(&BLOCKING).text() == "adaptive",
            to_eigenbasis: compute.product(&loaded.eigen.weighted_basis(|_| 1.0), whitener),
            columns: Matrix::default(),
            components: problem.head().components(),
            spectrum: loaded.eigen.values.iter().map(|value| (value + loaded.loading) / scale).collect(),
            scale,
        })
    }
}

impl Index for CancellerIndex {
    fn seconds_per_set(&self, size: usize, _added: usize) -> f64 {
        let (rank, columns) = (self.spectrum.len() as f64, (size * self.components) as f64);
        let eigenpairs = rank * rank * (0.04 * rank + 0.4 * columns + 2.0);
        1e-9 * (100.0
            + 0.4 * rank * columns * columns
            + if self.kind == Kind::Power { 0.0 } else { eigenpairs })
    }

    fn scorer<'s>(&'s self, tile: &'s [usize], partners: &'s [usize]) -> Box<dyn Scorer + 's> {
        Box::new(CancellerScorer { index: self, tile, partners, eigen: LaneEigen::default() })
    }
}

struct CancellerScorer<'a> {
    index: &'a CancellerIndex,
    tile: &'a [usize],
    partners: &'a [usize],
    eigen: LaneEigen,
}

impl Scorer for CancellerScorer<'_> {
    fn score(&mut self, held: &[usize], wanted: Range<usize>, out: &mut [f64; TILE]) {
        let CancellerIndex { columns, components, spectrum, .. } = self.index;
        let (values, width) = (columns.as_slice(), components * spectrum.len());
        for places in esikit_sdk::blocks::pieces(wanted, LANES) {
            let shared = held.iter().flat_map(|&partner| &values[self.partners[partner] * width..][..width]);
            let mut set: Vec<Lanes> = shared.map(|&value| Lanes::all(value)).collect();
            let last: [usize; LANES] =
                std::array::from_fn(|lane| self.tile[(places.start + lane).min(places.end - 1)]);
            set.extend((0..width).map(|at| Lanes(last.map(|candidate| values[candidate * width + at]))));
            let index = evaluate(self.index, Block { values: set, rows: spectrum.len() }, &mut self.eigen);
            let sign = if self.index.kind == Kind::Output { 1.0 } else { -1.0 };
            out[places].iter_mut().zip(index.0).for_each(|(out, index)| *out = sign * index);
        }
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn evaluate(index: &CancellerIndex, mut basis: Block, eigen: &mut LaneEigen) -> Lanes {
    let spectrum = &index.spectrum;
    let factor = basis.orthonormalise();
    let inverse_factor = factor.inverse_transpose();
    if index.kind == Kind::Power {
        return removed_power(spectrum, &basis, &inverse_factor) * Lanes::all(index.scale);
    }
    let (null, test) = blocking(spectrum, &basis, index.adaptive);
    blocked_covariance(spectrum, &null, &test, &mut eigen.matrix);
    let mut weights = basis.weighted(spectrum, |value| value);
    weights.subtract_product(&null, &test.transposed_times(&weights));
    eigen.decompose(spectrum.len(), &mut weights.values);
    if index.kind == Kind::Output {
        return output_power(spectrum, &basis, &eigen.values, &weights) * Lanes::all(index.scale);
    }
    keep_cross_spectral_pairs(spectrum, &eigen.values, &inverse_factor, &mut weights);
    eigen.carry_back(&mut weights.values);
    reduced_rank_index(index.kind, spectrum, &weights, &basis, &factor) * Lanes::all(index.scale)
}

/// tr(Wh' R Wh - (A' R^-1 A)^-1).
#[inline(always)]
fn removed_power(spectrum: &[f64], basis: &Block, inverse_factor: &Block) -> Lanes {
    let quiescent = basis.weighted(spectrum, f64::sqrt).times(inverse_factor);
    let root = basis.weighted(spectrum, |value| value.sqrt().recip()).orthonormalise();
    let adaptive = root.inverse_transpose().times(inverse_factor);
    dot(&quiescent.values, &quiescent.values) - dot(&adaptive.values, &adaptive.values)
}

/// X and Y with B = I - X Y'.
#[inline(always)]
fn blocking(spectrum: &[f64], basis: &Block, adaptive: bool) -> (Block, Block) {
    if !adaptive {
        return (basis.clone(), basis.clone());
    }
    let mut rooted = basis.weighted(spectrum, f64::sqrt);
    rooted.orthonormalise();
    (rooted.weighted(spectrum, |value| value.sqrt().recip()), rooted.weighted(spectrum, f64::sqrt))
}

/// Rx = R - X Z' - Z X', with Z = R Y - X (Y' R Y) / 2, as a packed lower triangle.
#[inline(always)]
fn blocked_covariance(spectrum: &[f64], null: &Block, test: &Block, out: &mut Vec<Lanes>) {
    let mut update = test.weighted(spectrum, |value| value);
    update.subtract_product(null, &test.transposed_times(&test.weighted(spectrum, |value| 0.5 * value)));
    out.clear();
    out.resize(row_start(spectrum.len()), Lanes::ZERO);
    for (i, &value) in spectrum.iter().enumerate() {
        let row = &mut out[row_start(i)..][..=i];
        row[i] = Lanes::all(value);
        for (x, z) in null.columns().zip(update.columns()) {
            let (own_x, own_z) = (x[i], z[i]);
            for ((element, &x), &z) in row.iter_mut().zip(x).zip(z) {
                *element -= own_x * z + own_z * x;
                keep_lanewise();
            }
        }
    }
}

/// |row|^2 / l for each row of `cross`, or -1 where l is in the null space of Rx.
#[inline(always)]
fn cross_spectral_metrics(spectrum: &[f64], values: &[Lanes], cross: &Block) -> Vec<Lanes> {
    // No eigenvalue of Rx lies between zero and the smallest of R.
    let null = 0.5 * spectrum[spectrum.len() - 1];
    let mut metrics = Vec::with_capacity(values.len());
    for (row, value) in values.iter().enumerate() {
        let mut square = Lanes::ZERO;
        for column in cross.columns() {
            square += column[row] * column[row];
        }
        metrics.push(square.zip(*value, |square, value| if value > null { square / value } else { -1.0 }));
    }
    metrics
}

/// `cross` holds the rows u' B R O.
#[inline(always)]
fn output_power(spectrum: &[f64], basis: &Block, values: &[Lanes], cross: &Block) -> Lanes {
    let metrics = cross_spectral_metrics(spectrum, values, cross);
    let kept = basis.columns().len();
    let cancelled = Lanes(std::array::from_fn(|lane| {
        let mut own = Vec::from_iter(metrics.iter().map(|metric| metric.0[lane].max(0.0)));
        own.select_nth_unstable_by(kept, |a, b| b.total_cmp(a)).0.iter().sum()
    }));
    dot(&basis.weighted(spectrum, |value| value).values, &basis.values) - cancelled
}

/// Turns the rows u' rx into u' W0: those with the largest cross-spectral metric over l, and the rest zero.
#[inline(always)]
fn keep_cross_spectral_pairs(spectrum: &[f64], values: &[Lanes], inverse_factor: &Block, cross: &mut Block) {
    let metrics = cross_spectral_metrics(spectrum, values, &cross.times(inverse_factor));
    let mut gains = vec![Lanes::ZERO; values.len()];
    let (mut rows, kept): (Vec<usize>, _) = ((0..values.len()).collect(), inverse_factor.rows);
    for lane in 0..LANES {
        rows.select_nth_unstable_by(kept, |&a, &b| metrics[b].0[lane].total_cmp(&metrics[a].0[lane]));
        rows[..kept].iter().for_each(|&row| gains[row].0[lane] = values[row].0[lane].recip());
    }
    for (value, &gain) in cross.values.iter_mut().zip(gains.iter().cycle()) {
        *value = *value * gain;
        keep_lanewise();
    }
}

/// tr(T' M^-1 T), where M is the matrix that rr1 or rr2 inverts.
#[inline(always)]
fn reduced_rank_index(kind: Kind, spectrum: &[f64], weights: &Block, basis: &Block, factor: &Block) -> Lanes {
    let filtered = weights.weighted(spectrum, f64::recip);
    let own = filtered.transposed_times(weights);
    let mixed = (kind == Kind::Rr1).then(|| filtered.transposed_times(basis));
    // rr1's matrix is indefinite and needs pivoting, which differs from lane to lane.
    Lanes(std::array::from_fn(|lane| {
        let (mut matrix, factor) = (own.lane(lane), factor.lane(lane));
        if let Some(mixed) = mixed.as_ref().map(|mixed| mixed.lane(lane)) {
            matrix -= mixed.transpose() + mixed;
        }
        let solved = match kind {
            Kind::Rr1 => matrix.lu().solve(&factor),
            _ => matrix.cholesky().map(|cholesky| cholesky.solve(&factor)),
        };
        solved.map_or(f64::NAN, |solved| solved.dot(&factor))
    }))
}
