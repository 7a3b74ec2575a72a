//! Small matrices, eight at a time: one set of sources in each lane of a vector register.
//!
//! Everything here is inlined into callers that are compiled for several instruction sets. Nothing is fused,
//! so they all give the same bits.

mod block;
mod eigen;

pub use block::Block;
pub use eigen::LaneEigen;
use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

pub const LANES: usize = 8;

/// A pivot below this share of its diagonal element marks a column that depends on those before it.
pub const DEPENDENT: f64 = 1e-11;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self::all(0.0);
    pub const ONE: Self = Self::all(1.0);

    #[inline(always)]
    pub const fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = f(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |value, _| f(value))
    }

    /// 1 / sqrt of a Cholesky pivot; NaN, which then spreads to the index, if its column is dependent.
    #[inline(always)]
    pub fn pivot_scale(self, diagonal: Self) -> Self {
        let kept =
            self.zip(diagonal, |pivot, whole| if pivot > DEPENDENT * whole { pivot } else { f64::NAN });
        Self::ONE / kept.map(f64::sqrt)
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// Call it in a loop over `Lanes` that has no running sum. It keeps the optimiser from vectorising across
/// the loop's steps, by gathers and scatters, in place of across the lanes.
#[inline(always)]
pub fn keep_lanewise() {
    std::hint::black_box(());
}

/// Over the shorter of the two.
#[inline(always)]
pub fn dot(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (&a, &b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum
}

/// out -= `scale` x, over the shorter of the two.
#[inline(always)]
pub fn subtract_scaled(out: &mut [Lanes], scale: Lanes, x: &[Lanes]) {
    for (out, &x) in out.iter_mut().zip(x) {
        *out -= scale * x;
        keep_lanewise();
    }
}

/// Where a row starts in a lower triangle that is packed row by row; also the size of the triangle above it.
#[inline(always)]
pub fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

/// Runs `step` on `0..rows`, with the first rows spelt out: their loops along a triangle's row are so short
/// that counting would cost more than the arithmetic.
#[inline(always)]
pub fn for_each_row(rows: usize, mut step: impl FnMut(usize)) {
    macro_rules! spelt_out {
        ($($row:literal)*) => {$(
            if rows == $row {
                return;
            }
            step($row);
        )*};
    }
    spelt_out!(0 1 2 3 4 5 6 7);
    for row in 8..rows {
        step(row);
    }
}

/// out = S x, for the leading block of a symmetric S whose lower triangle is `packed`.
#[inline(always)]
pub fn symmetric_times(packed: &[Lanes], x: &[Lanes], out: &mut [Lanes]) {
    for_each_row(
        x.len(),
        #[inline(always)]
        |i| {
            let (row, own) = (&packed[row_start(i)..][..=i], x[i]);
            let mut sum = row[i] * own;
            for ((&element, &x), out) in row[..i].iter().zip(&x[..i]).zip(&mut out[..i]) {
                sum += element * x;
                *out += element * own;
            }
            out[i] = sum;
        },
    );
}
