//! Indices made of the eigenvalues of N v = z D v, where N and D are A' diag(weights) A for two weightings.
//!
//! With D = L L', those are the eigenvalues of M = L^-1 N L^-T. Both L and M grow by one row for each column
//! of A, so the members that sets share are factored once, and the last is added by its Schur complement.

use crate::lanes::{LANES, LaneEigen, Lanes, dot, for_each_row, keep_lanewise, row_start, symmetric_times};
use crate::search::{Index, Scorer, Search, TILE};
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Compute, Matrix, Matrix3, Product, kernels, view};
use multiversion::multiversion;
use std::ops::Range;

/// The index is the sum of the `top` eigenvalues, or of all, with `offset` taken from each.
#[derive(Clone, Copy)]
pub struct Summary {
    pub top: Option<usize>,
    pub offset: f64,
}

pub struct Pencil<'a> {
    compute: Compute<'a>,
    /// The pool's lead fields, in the eigenbasis of C.
    columns: Matrix,
    components: usize,
    /// Of N, then of D.
    weights: [Vec<f64>; 2],
    /// N and D of each candidate alone.
    own_forms: [Vec<Matrix3>; 2],
    summary: Summary,
}

impl<'a> Pencil<'a> {
    pub fn new(search: &Search<'a>, weights: [Vec<f64>; 2], summary: Summary) -> Self {
        let columns = search.pool_columns(&search.whitened.to_eigenbasis());
        let components = search.whitened.problem.head().components();
        let own_forms = weights.each_ref().map(|weights| {
            let mut forms = vec![Default::default(); search.pool.len()];
            kernels::grams(Leadfield::new(&columns, components), Some(weights), &mut forms);
            forms
        });
        Self { compute: search.whitened.host.compute(), columns, components, weights, own_forms, summary }
    }

    fn leadfield(&self) -> Leadfield<'_> {
        Leadfield::new(&self.columns, self.components)
    }

    /// The tile's weighted columns as rows, ordered by weighting, then component, then candidate.
    fn weighted_rows(&self, tile: &[usize]) -> Matrix {
        let (rank, height) = (self.columns.nrows(), 2 * self.components * TILE);
        let mut rows = vec![0.0; height * rank];
        for (place, &candidate) in tile.iter().enumerate() {
            let columns = self.leadfield().block(candidate..candidate + 1).values.chunks_exact(rank);
            for (form, weights) in self.weights.iter().enumerate() {
                for (component, column) in columns.clone().enumerate() {
                    let row = (form * self.components + component) * TILE + place;
                    for ((out, x), weight) in rows.chunks_exact_mut(height).zip(column).zip(weights) {
                        out[row] = x * weight;
                    }
                }
            }
        }
        Matrix::from_vec(height, rank, rows)
    }

    /// The tile's own forms, ordered by group of lanes, then weighting, then element.
    fn tile_forms(&self, tile: &[usize]) -> Vec<[[Lanes; 9]; 2]> {
        let lanes = |group: &[usize], form: usize, element: usize| {
            let value = |lane| group.get(lane).map_or(0.0, |&own: &usize| self.own_forms[form][own][element]);
            Lanes(std::array::from_fn(value))
        };
        let forms = |group| [0, 1].map(|form| std::array::from_fn(|element| lanes(group, form, element)));
        tile.chunks(LANES).map(forms).collect()
    }
}

impl Index for Pencil<'_> {
    fn seconds_per_set(&self, size: usize, added: usize) -> f64 {
        let columns = (size * self.components) as f64;
        let products = if added <= 2 { (self.components.pow(2) * self.columns.nrows()) as f64 } else { 0.0 };
        let eigenvalues = if self.summary.top.is_some() { 6.0 * columns * columns } else { 0.0 };
        1e-9 * (5.0 + 0.15 * self.components as f64 * columns * columns + 0.05 * products + eigenvalues)
    }

    fn scorer<'s>(&'s self, tile: &'s [usize], partners: &'s [usize]) -> Box<dyn Scorer + 's> {
        let (weighted, leadfield) = (self.weighted_rows(tile), self.leadfield());
        let mut cross = Matrix::zeros(weighted.nrows(), partners.len() * self.components);
        if !partners.is_empty() {
            let columns: Vec<_> =
                partners.iter().map(|&partner| leadfield.block(partner..partner + 1).values).collect();
            self.compute.multiply(
                cross.as_view_mut(),
                Product::new(&weighted, view(&columns.concat(), leadfield.rows)),
            );
        }
        let (tile_forms, factors) = (self.tile_forms(tile), Factors::default());
        Box::new(PencilScorer {
            pencil: self,
            partners,
            cross,
            tile_forms,
            factored: Vec::new(),
            factors,
            weighted: Default::default(),
        })
    }
}

struct PencilScorer<'a> {
    pencil: &'a Pencil<'a>,
    partners: &'a [usize],
    /// N and D between the tile, in the rows, and the partners, in the columns.
    cross: Matrix,
    tile_forms: Vec<[[Lanes; 9]; 2]>,
    /// The partners whose rows `factors` holds.
    factored: Vec<usize>,
    factors: Factors,
    /// The leading partners' columns times each weighting. They change far less often than the last partner.
    weighted: [Vec<f64>; 2],
}

impl Scorer for PencilScorer<'_> {
    fn score(&mut self, held: &[usize], wanted: Range<usize>, out: &mut [f64; TILE]) {
        let shared = self.factored.iter().zip(held).take_while(|(a, b)| a == b).count();
        self.factors.make_room((held.len() + 1) * self.pencil.components);
        for depth in shared..held.len() {
            factor_partner(self, &held[..depth], held[depth]);
        }
        held.clone_into(&mut self.factored);
        for group in wanted.start / LANES..wanted.end.div_ceil(LANES) {
            out[group * LANES..][..LANES].copy_from_slice(&score_group(self, held, group).0);
        }
    }
}

/// Adds the rows of a partner, the same in every lane, after those of `earlier`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn factor_partner(scorer: &mut PencilScorer, earlier: &[usize], partner: usize) {
    let PencilScorer { pencil, partners, factors, weighted, .. } = scorer;
    let (leadfield, own, first) = (pencil.leadfield(), partners[partner], earlier.len() * pencil.components);
    let columns = |source: usize| leadfield.block(source..source + 1).values;
    for (weighted, weights) in weighted.iter_mut().zip(&pencil.weights) {
        // What lies beyond the earlier partners was of a set that has been left.
        weighted.truncate(earlier.len() * leadfield.width());
        let kept = weighted.len();
        earlier[kept / leadfield.width()..]
            .iter()
            .for_each(|&other| weighted.extend_from_slice(columns(partners[other])));
        kernels::scale_rows(&mut weighted[kept..], weights);
    }
    for (component, column) in columns(own).chunks_exact(leadfield.rows).enumerate() {
        for (form, border) in factors.borders.iter_mut().enumerate() {
            for (out, other) in border.iter_mut().zip(weighted[form].chunks_exact(leadfield.rows)) {
                *out = Lanes::all(kernels::dot(column, other));
            }
            for other in 0..=component {
                border[first + other] = Lanes::all(pencil.own_forms[form][own][(other, component)]);
            }
        }
        factors.append(first + component);
    }
}

/// The index of the held partners with each candidate of one group of lanes.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn score_group(scorer: &mut PencilScorer, held: &[usize], group: usize) -> Lanes {
    match scorer.pencil.components {
        1 => score_group_of(1, scorer, held, group),
        _ => score_group_of(3, scorer, held, group),
    }
}

#[inline(always)]
fn score_group_of(components: usize, scorer: &mut PencilScorer, held: &[usize], group: usize) -> Lanes {
    let cross = scorer.cross.as_slice().as_chunks::<LANES>().0;
    let first = held.len() * components;
    for component in 0..components {
        for (form, border) in scorer.factors.borders.iter_mut().enumerate() {
            for (depth, &partner) in held.iter().enumerate() {
                for other in 0..components {
                    let row = ((partner * components + other) * 2 + form) * components + component;
                    border[depth * components + other] = Lanes(cross[row * (TILE / LANES) + group]);
                    keep_lanewise();
                }
            }
            for other in 0..=component {
                border[first + other] = scorer.tile_forms[group][form][3 * component + other];
                keep_lanewise();
            }
        }
        scorer.factors.append(first + component);
    }
    scorer.factors.summarise(first + components, scorer.pencil.summary)
}

#[derive(Default)]
struct Factors {
    /// L, packed by rows, with the reciprocal of its diagonal.
    lower: Vec<Lanes>,
    /// The lower triangle of M, packed by rows.
    reduced: Vec<Lanes>,
    /// The next row of N and of D, for [`append`](Self::append).
    borders: [Vec<Lanes>; 2],
    eigen: LaneEigen,
}

impl Factors {
    fn make_room(&mut self, size: usize) {
        self.lower.resize(row_start(size), Lanes::ZERO);
        self.reduced.resize(row_start(size), Lanes::ZERO);
        self.borders.iter_mut().for_each(|border| border.resize(size, Lanes::ZERO));
    }

    /// Writes row `row` of L and M. With e and f the borders of D and N times L^-1, and s^-2 the pivot,
    /// M's row is s (f - M e), and it ends in s^2 (N_kk - 2 e' f + e' M e).
    #[inline(always)]
    fn append(&mut self, row: usize) {
        let [numerator, denominator] = &mut self.borders;
        let (own_numerator, own_denominator) = (numerator[row], denominator[row]);
        let ((lower, e), f) = (self.lower.split_at_mut(row_start(row)), &mut numerator[..row]);
        for_each_row(
            row,
            #[inline(always)]
            |i| {
                let factor = &lower[row_start(i)..][..=i];
                let (mut e_rest, mut f_rest) = (denominator[i], f[i]);
                for ((&factor, &e), &f) in factor[..i].iter().zip(&e[..i]).zip(&f[..i]) {
                    e_rest -= factor * e;
                    f_rest -= factor * f;
                }
                (e[i], f[i]) = (e_rest * factor[i], f_rest * factor[i]);
            },
        );
        let scale = (own_denominator - dot(&e[..row], e)).pivot_scale(own_denominator);
        e[row] = scale;
        let (reduced, out) = self.reduced.split_at_mut(row_start(row));
        symmetric_times(reduced, &e[..row], out);
        let mut own = own_numerator;
        for ((out, &e), &f) in out.iter_mut().zip(&*e).zip(&*f) {
            own += e * (*out - f - f);
            *out = (f - *out) * scale;
        }
        out[row] = own * scale * scale;
    }

    #[inline(always)]
    fn summarise(&mut self, size: usize, summary: Summary) -> Lanes {
        let mut trace = Lanes::ZERO;
        for row in 0..size {
            trace += self.reduced[row_start(row) + row];
        }
        let Some(top) = summary.top.filter(|&top| top < size) else {
            return trace - Lanes::all(summary.offset * size as f64);
        };
        self.eigen.matrix.clone_from(&self.reduced);
        self.eigen.decompose(size, &mut []);
        let (values, mut sum) = (&mut self.eigen.values, Lanes::ZERO);
        for place in 0..top {
            let (largest, rest) = values[place..].split_first_mut().expect("top is below size");
            for value in rest {
                (*largest, *value) = (largest.zip(*value, f64::max), largest.zip(*value, f64::min));
                keep_lanewise();
            }
            sum += *largest - Lanes::all(summary.offset);
        }
        sum.zip(trace, |sum, trace| if trace.is_nan() { trace } else { sum })
    }
}
