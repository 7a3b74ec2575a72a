//! The few sources of a head that explain most of the data by least squares, and how many of them to believe.
//!
//! With S the whitened data's second moment and P the projector away from the sources that are held, a further source
//! with whitened columns L explains tr((L' P L)^-1 L' P S P L). Correlation between sources does not harm this.
//!
//! The count comes from the growth ratio of Ahn and Horenstein (2013), with sources in place of their principal
//! components, since correlated sources share one of those. With R(k) the power that the best k sources leave,
//!
//! ```text
//! growth(k) = ln(R(k - 1) / R(k));     the count is the last k with growth(k) well above growth(k + 1)
//! ```
//!
//! The ratio needs no noise level. A count above one must also explain more than chance would of the residual, whose
//! independent samples are estimated from it. Only a count of zero needs the noise to be known.

use crate::blocks::{BLOCK, Leadfield, pieces, spans};
use crate::{Compute, Matrix, Matrix3, Product, Result, Transpose, kernels, view_mut};

/// A column with less than this share of its square outside the earlier columns adds nothing.
const DEPENDENT: f64 = 1e-9;
const MOST_ROUNDS: usize = 20;
const MOST_COUNTED: usize = 6;
/// Of the power that is explained. A source that lies between the head's, or a wrong skull, leaves about as much.
const LEAST_SHARE: f64 = 0.02;
/// Noise alone, white or of the brain, gives growth ratios near 1. A further source must show more than the first.
const FIRST_RATIO: f64 = 1.5;
const FURTHER_RATIO: f64 = 1.7;
/// The brain's noise is smoother than the white noise of the bound, and a further source explains more of it.
const CHANCE_MARGIN: f64 = 2.0;
/// The noise of a window is seldom nearer than this to the one that was measured beside it.
const NOISE_MARGIN: f64 = 1.5;

/// How many sources the data hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    /// It is 0 if the data are no more than the noise.
    Clear(usize),
    /// No count stands out.
    Unclear,
}

/// Some sources, and the power that they explain.
#[derive(Clone, Default)]
struct Set {
    sources: Vec<usize>,
    explained: f64,
}

pub struct Scan<'a> {
    compute: Compute<'a>,
    leadfield: Leadfield<'a>,
    moment: &'a Matrix,
    /// L' L and L' S L of each source.
    forms: Vec<[Matrix3; 2]>,
    /// The best set that is known of each size, from 0.
    path: Vec<Set>,
}

impl<'a> Scan<'a> {
    /// `leadfield` and `moment` are whitened.
    pub fn new(compute: Compute<'a>, leadfield: Leadfield<'a>, moment: &'a Matrix) -> Self {
        let parts = compute.map(spans(leadfield.source_count()), |span| {
            let mut forms = Vec::with_capacity(span.len());
            let mut scratch = Vec::new();
            for sources in pieces(span, BLOCK) {
                let mut grams = vec![Matrix3::zeros(); sources.len()];
                let mut powers = grams.clone();
                let block = leadfield.block(sources);
                scratch.resize(block.values.len(), 0.0);
                compute.multiply(view_mut(&mut scratch, block.rows), Product::new(moment, block.view()));
                kernels::grams(block, None, &mut grams);
                kernels::cross_grams(block, &scratch, &mut powers);
                forms.extend(grams.into_iter().zip(powers).map(<[Matrix3; 2]>::from));
            }
            forms
        });
        Self { compute, leadfield, moment, forms: parts.concat(), path: vec![Set::default()] }
    }

    /// The power that any `columns` explain together.
    pub fn explained(&self, columns: &Matrix) -> f64 {
        let basis = orthonormal(columns);
        if basis.is_empty() { 0.0 } else { self.compute.product(self.moment, &basis).dot(&basis) }
    }

    /// The source that explains most beside the columns that are `held`. None if all depend on those.
    pub fn best_beside(&self, held: &Matrix) -> Result<Option<usize>> {
        let basis = orthonormal(held);
        let size = basis.ncols();
        // With Q that basis, U = Q' L and V = (S Q - Q Q' S Q / 2)' L:  L' P S P L = L' S L - U' V - V' U.
        let mut both = basis.clone().resize_horizontally(2 * size, 0.0);
        if size > 0 {
            let weighted = self.compute.product(self.moment, &basis);
            both.columns_mut(size, size).copy_from(&(&weighted - &basis * basis.tr_mul(&weighted) / 2.0));
        }
        let components = self.leadfield.components;
        let better =
            |old: (f64, Option<usize>), new: (f64, Option<usize>)| if new.0 > old.0 { new } else { old };
        let tops = self.compute.try_map(spans(self.forms.len()), |span| {
            self.compute.progress(0.0)?;
            let overlaps = match size {
                0 => Matrix::zeros(0, 0),
                _ => self.compute.product(both.t(), self.leadfield.block(span.clone()).view()),
            };
            let width = 2 * size * components;
            let gains = span.enumerate().map(|(place, source)| {
                let overlaps = &overlaps.as_slice()[place * width..][..width];
                (gain(self.forms[source], overlaps, components), Some(source))
            });
            Ok(gains.fold((f64::NEG_INFINITY, None), better))
        })?;
        Ok(tops.into_iter().fold((f64::NEG_INFINITY, None), better).1)
    }

    /// The best `size` sources that are found by adding one at a time and picking each again. There are fewer if the
    /// head has no more that are independent.
    pub fn best(&mut self, size: usize) -> Result<Vec<usize>> {
        while self.path.len() <= size && self.grow()? {}
        Ok(self.path[size.min(self.path.len() - 1)].sources.clone())
    }

    /// If the noise `is_known`, it has unit variance.
    pub fn count(&mut self, is_noise_known: bool) -> Result<Count> {
        let rank = self.leadfield.rows;
        let components = self.leadfield.components;
        // Near the rank, any sources explain everything.
        let longest = (2 * rank / (3 * components)).clamp(2, MOST_COUNTED + 1);
        while self.path.len() <= longest && self.grow()? && self.matters(self.path.len() - 1) {}
        let total = self.moment.trace();
        let left =
            |size: usize| (total - self.path[size.min(self.path.len() - 1)].explained).max(DEPENDENT * total);
        let growth = |size: usize| (left(size - 1) / left(size)).ln();
        // Any source takes its columns' share of white noise.
        let by_chance =
            |size: usize| components as f64 / rank.saturating_sub(components * size).max(1) as f64;
        let stands_out = |&size: &usize| {
            let ratio = growth(size) / growth(size + 1).max(by_chance(size));
            match size {
                1 => ratio > FIRST_RATIO,
                _ => ratio > FURTHER_RATIO && growth(size) > CHANCE_MARGIN * self.most_by_chance(size),
            }
        };
        let sizes = (1..self.path.len().min(longest)).take_while(|&size| self.matters(size));
        if let Some(size) = sizes.filter(stands_out).last() {
            return Ok(Count::Clear(size));
        }
        Ok(if is_noise_known && self.is_noise()? { Count::Clear(0) } else { Count::Unclear })
    }

    fn matters(&self, size: usize) -> bool {
        self.path[size].explained - self.path[size - 1].explained > LEAST_SHARE * self.path[size].explained
    }

    /// The most that the best of all sources would explain of unit noise with so many independent `samples`, by the bound
    /// of Laurent and Massart (2000) on a chi-square variable.
    fn most_of_noise(&self, samples: f64) -> f64 {
        let columns = self.leadfield.components as f64;
        let tail = (self.forms.len() as f64).ln() / samples;
        columns + 2.0 * (columns * tail).sqrt() + 2.0 * tail
    }

    /// The growth that the last of `size` sources could owe to noise like that which they leave. In a short window of
    /// filtered data it is large.
    fn most_by_chance(&self, size: usize) -> f64 {
        let basis = orthonormal(&self.leadfield.gather(&self.path[size].sources));
        let rank = basis.nrows();
        let residual =
            self.compute.sandwich(&(Matrix::identity(rank, rank) - self.compute.outer(&basis)), self.moment);
        let spare = rank - basis.ncols();
        (self.most_of_noise(independent_samples(&residual, spare)) / spare as f64).ln_1p()
    }

    /// Whether the best source explains no more than it could of noise with unit variance.
    pub fn is_noise(&mut self) -> Result<bool> {
        self.best(1)?;
        let most = self.most_of_noise(independent_samples(self.moment, self.leadfield.rows));
        Ok(self.path.get(1).is_some_and(|set| set.explained <= NOISE_MARGIN * most))
    }

    /// Adds the next size to the path. False if there is no further source.
    fn grow(&mut self) -> Result<bool> {
        let mut sources = self.path[self.path.len() - 1].sources.clone();
        let Some(next) = self.best_beside(&self.leadfield.gather(&sources))? else { return Ok(false) };
        sources.push(next);
        self.path.push(self.settled(sources)?);
        // One source between two correlated ones fits better than either, and shows as useless only beside both.
        for size in (2..self.path.len() - 1).rev() {
            let larger = &self.path[size + 1].sources;
            let smaller = (0..larger.len()).map(|place| self.set(without(larger, place)));
            let smaller = smaller.max_by(|a, b| a.explained.total_cmp(&b.explained)).unwrap_or_default();
            if !self.improves(&smaller, &self.path[size]) {
                break;
            }
            self.path[size] = self.settled(smaller.sources)?;
        }
        Ok(true)
    }

    /// Picks each source again with the others held, until none moves. The last was picked so already.
    fn settled(&self, sources: Vec<usize>) -> Result<Set> {
        let size = sources.len();
        let mut best = self.set(sources);
        let mut unmoved = 1;
        for place in (0..size).cycle().take(MOST_ROUNDS * size) {
            if unmoved >= size {
                break;
            }
            unmoved += 1;
            let mut sources = without(&best.sources, place);
            let Some(source) = self.best_beside(&self.leadfield.gather(&sources))? else { continue };
            sources.insert(place, source);
            let set = self.set(sources);
            if self.improves(&set, &best) {
                best = set;
                unmoved = 1;
            }
        }
        Ok(best)
    }

    fn set(&self, sources: Vec<usize>) -> Set {
        Set { explained: self.explained(&self.leadfield.gather(&sources)), sources }
    }

    /// By more than rounding, which differs with the order of the sources.
    fn improves(&self, new: &Set, old: &Set) -> bool {
        new.explained > old.explained * (1.0 + DEPENDENT)
    }
}

/// How many independent samples of white noise in `dimensions` would have eigenvalues as uneven as those of `moment`:
/// tr(S^2) / tr(S)^2 is about 1 / dimensions + 1 / samples. Filtering lowers it, and so does structure in space.
pub fn independent_samples(moment: &Matrix, dimensions: usize) -> f64 {
    let unevenness = moment.norm_squared() / moment.trace().powi(2) - (dimensions as f64).recip();
    unevenness.max(f64::EPSILON).recip().max(1.0)
}

/// An orthonormal basis of `columns`, less those that depend on earlier ones.
pub fn orthonormal(columns: &Matrix) -> Matrix {
    let rows = columns.nrows();
    let mut basis = Vec::with_capacity(columns.len());
    for column in columns.as_slice().chunks_exact(rows) {
        let mut rest = column.to_vec();
        // A second pass restores the digits that the first loses on a column that is nearly dependent.
        for earlier in basis.chunks_exact(rows).chain(basis.chunks_exact(rows)) {
            let overlap = kernels::dot(earlier, &rest);
            kernels::add_scaled(&mut rest, -overlap, earlier);
        }
        let square = kernels::dot(&rest, &rest);
        if square > DEPENDENT * kernels::dot(column, column) {
            basis.extend(rest.iter().map(|value| value / square.sqrt()));
        }
    }
    Matrix::from_vec(rows, basis.len() / rows, basis)
}

fn without(sources: &[usize], place: usize) -> Vec<usize> {
    [&sources[..place], &sources[place + 1..]].concat()
}

/// What one source explains, by elimination of its columns in turn. `overlaps` holds U and then V for each column.
/// It is minus infinity if no column is independent.
#[inline]
fn gain([whole, mut power]: [Matrix3; 2], overlaps: &[f64], components: usize) -> f64 {
    let size = overlaps.len() / (2 * components);
    let column = |axis: usize| overlaps[2 * size * axis..][..2 * size].split_at(size);
    let mut gram = whole;
    for i in 0..components {
        for j in 0..=i {
            let ((u_i, v_i), (u_j, v_j)) = (column(i), column(j));
            for row in 0..size {
                gram[(i, j)] -= u_i[row] * u_j[row];
                power[(i, j)] -= u_i[row] * v_j[row] + v_i[row] * u_j[row];
            }
            gram[(j, i)] = gram[(i, j)];
            power[(j, i)] = power[(i, j)];
        }
    }
    let mut sum = None;
    for i in 0..components {
        if gram[(i, i)] <= DEPENDENT * whole.trace() {
            continue;
        }
        sum = Some(sum.unwrap_or(0.0) + power[(i, i)] / gram[(i, i)]);
        let shares = gram.column(i) / gram[(i, i)];
        for form in [&mut gram, &mut power] {
            *form -= shares * form.row(i);
            *form -= form.column(i) * shares.transpose();
        }
    }
    sum.unwrap_or(f64::NEG_INFINITY)
}
