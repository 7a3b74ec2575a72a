//! The eigenvalues of eight symmetric matrices, by Householder reduction and shifted QR steps.
//!
//! The eigenvectors U are never formed. A few vectors are carried to the eigenbasis and back instead.

use super::{Lanes, dot, keep_lanewise, row_start, subtract_scaled, symmetric_times};
use multiversion::multiversion;

/// Far below any value that matters, with a square that does not underflow.
const TINY: f64 = 1e-120;
/// Two or three steps isolate an eigenvalue.
const MOST_STEPS: usize = 50;

#[derive(Default)]
pub struct LaneEigen {
    /// The lower triangle, packed row by row. [`decompose`](Self::decompose) leaves its reflectors here.
    pub matrix: Vec<Lanes>,
    /// The eigenvalues, in no particular order.
    pub values: Vec<Lanes>,
    off_diagonal: Vec<Lanes>,
    scratch: Vec<Lanes>,
    /// The cosine and sine of every rotation, and how many rotations each QR step made.
    rotations: Vec<(Lanes, Lanes)>,
    steps: Vec<usize>,
}

impl LaneEigen {
    /// Decomposes `matrix`, and replaces each column x of `carried` by U' x.
    pub fn decompose(&mut self, size: usize, carried: &mut [Lanes]) {
        for vector in [&mut self.values, &mut self.off_diagonal, &mut self.scratch] {
            vector.resize(size, Lanes::ZERO);
        }
        tridiagonalise(self, carried);
        diagonalise(self, carried);
    }

    /// Replaces each column x of `carried` by U x. The last decomposition must have carried some columns.
    pub fn carry_back(&self, carried: &mut [Lanes]) {
        undo(self, carried);
    }
}

/// Multiplies each column by I - v v'.
#[inline(always)]
fn reflect(columns: &mut [Lanes], size: usize, v: &[Lanes]) {
    for column in columns.chunks_exact_mut(size) {
        subtract_scaled(column, dot(v, column), v);
    }
}

/// Turns rows `row` and `row` + 1 of each column.
#[inline(always)]
fn rotate(columns: &mut [Lanes], size: usize, row: usize, cosine: Lanes, sine: Lanes) {
    let mut at = row;
    while let Some([upper, lower]) = columns.get_mut(at..at + 2) {
        (*upper, *lower) = (cosine * *upper + sine * *lower, cosine * *lower - sine * *upper);
        at += size;
        keep_lanewise();
    }
}

/// Turns x into the v for which I - v v' zeroes all but x's last element. Returns that element.
#[inline(always)]
fn make_reflector(x: &mut [Lanes]) -> Lanes {
    let (square, last) = (dot(x, x), x.len() - 1);
    let image = square.zip(x[last], |square, last| -square.sqrt().copysign(last));
    let scale =
        (square - image * x[last]).map(|half| if half > TINY * TINY { half.sqrt().recip() } else { 0.0 });
    x[last] -= image;
    for value in x {
        *value = *value * scale;
        keep_lanewise();
    }
    image
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn tridiagonalise(eigen: &mut LaneEigen, carried: &mut [Lanes]) {
    let size = eigen.values.len();
    for last in (1..size).rev() {
        let (leading, row) = eigen.matrix.split_at_mut(row_start(last));
        eigen.values[last] = row[last];
        let (v, w) = (&mut row[..last], &mut eigen.scratch[..last]);
        eigen.off_diagonal[last - 1] = make_reflector(v);
        symmetric_times(leading, v, w);
        subtract_scaled(w, Lanes::all(0.5) * dot(v, w), v);
        for i in 0..last {
            let (own_v, own_w) = (v[i], w[i]);
            for ((element, &v), &w) in leading[row_start(i)..][..=i].iter_mut().zip(&*v).zip(&*w) {
                *element -= own_v * w + own_w * v;
                keep_lanewise();
            }
        }
        reflect(carried, size, v);
    }
    eigen.values[0] = eigen.matrix[0];
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn diagonalise(eigen: &mut LaneEigen, carried: &mut [Lanes]) {
    let size = eigen.values.len();
    let (diagonal, off) = (&eigen.values, &eigen.off_diagonal[..size - 1]);
    let negligible = (dot(diagonal, diagonal) + dot(off, off)).map(|square| f64::EPSILON * square.sqrt());
    eigen.rotations.clear();
    eigen.steps.clear();
    for last in (1..size).rev() {
        for _ in 0..MOST_STEPS {
            let joint = &mut eigen.off_diagonal[last - 1];
            *joint = joint.zip(negligible, |joint, floor| if joint.abs() > floor { joint } else { 0.0 });
            if joint.0 == Lanes::ZERO.0 {
                break;
            }
            qr_step(eigen, last, carried);
        }
    }
}

/// One step on rows 0 to `last`, with Wilkinson's shift. The shift is explicit, so that the step runs on
/// through a zero off the diagonal and no lane needs a path of its own.
#[inline(always)]
fn qr_step(eigen: &mut LaneEigen, last: usize, carried: &mut [Lanes]) {
    let size = eigen.values.len();
    let (diagonal, off) = (&mut eigen.values[..=last], &mut eigen.off_diagonal[..last]);
    let (gap, joint) =
        (Lanes::all(0.5) * (diagonal[last - 1] - diagonal[last]), off[last - 1] * off[last - 1]);
    let root = (gap * gap + joint).zip(gap, |square, gap| (square.sqrt() + TINY).copysign(gap));
    let shift = diagonal[last] - joint / (gap + root);
    let (mut cosine, mut sine, mut pivot) = (Lanes::ONE, Lanes::ZERO, diagonal[0] - shift);
    let mut rest = pivot;
    for row in 0..last {
        pivot = pivot.map(|pivot| pivot + TINY.copysign(pivot));
        let length = (pivot * pivot + off[row] * off[row]).map(f64::sqrt);
        if row > 0 {
            off[row - 1] = sine * length;
        }
        let (scale, above) = (Lanes::ONE / length, cosine * off[row]);
        (cosine, sine) = (pivot * scale, off[row] * scale);
        pivot = cosine * (diagonal[row + 1] - shift) - sine * above;
        diagonal[row] = rest + (diagonal[row + 1] - cosine * pivot);
        rest = cosine * pivot;
        if !carried.is_empty() {
            rotate(carried, size, row, cosine, sine);
            eigen.rotations.push((cosine, sine));
        }
    }
    (diagonal[last], off[last - 1]) = (rest + shift, sine * pivot);
    eigen.steps.push(last);
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn undo(eigen: &LaneEigen, carried: &mut [Lanes]) {
    let size = eigen.values.len();
    let mut rotations = eigen.rotations.iter().rev();
    for &count in eigen.steps.iter().rev() {
        for (row, &(cosine, sine)) in (0..count).rev().zip(&mut rotations) {
            rotate(carried, size, row, cosine, Lanes::ZERO - sine);
        }
    }
    for last in 1..size {
        reflect(carried, size, &eigen.matrix[row_start(last)..][..last]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::LANES;

    /// Dense, zero, diagonal, repeated, split, graded, all ones and tiny: one kind in each lane.
    fn element(i: usize, j: usize) -> Lanes {
        let dense = ((i * i + 3 * i * j + j * j + 1) as f64).sin();
        let only = |kept: bool, value: f64| if kept { value } else { 0.0 };
        Lanes([
            dense,
            0.0,
            only(i == j, i as f64),
            only(i == j, 2.0),
            only(i / 3 == j / 3, dense),
            dense * 0.3f64.powi((i + j) as i32),
            1.0,
            1e-30 * dense,
        ])
    }

    #[test]
    fn eigenpairs_rebuild_hard_matrices() {
        let mut eigen = LaneEigen::default();
        for size in [1, 2, 3, 9, 40] {
            eigen.matrix = (0..size).flat_map(|i| (0..=i).map(move |j| element(i, j))).collect();
            let mut columns: Vec<_> =
                (0..size * size).map(|at| Lanes::all(f64::from(at / size == at % size))).collect();
            eigen.decompose(size, &mut columns);
            columns.iter_mut().zip(eigen.values.iter().cycle()).for_each(|(x, &value)| *x = *x * value);
            eigen.carry_back(&mut columns);
            for (at, rebuilt) in columns.iter().enumerate() {
                let error = *rebuilt - element(at / size, at % size);
                for lane in 0..LANES {
                    let scale = if lane == LANES - 1 { 1e-30 } else { 1.0 };
                    assert!(error.0[lane].abs() < 1e-12 * scale, "size {size}, lane {lane}");
                }
            }
        }
    }
}
