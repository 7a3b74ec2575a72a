//! The 3 x 3 work done for each source.
//!
//! A fixed source is a 3 x 3 matrix with only its first element set. Powers are pseudo-powers, so the same
//! formulas then serve fixed, free and singular sources.

use crate::{Matrix3, Vector3};
use multiversion::multiversion;

/// Eigenvalues below this share of the largest count as zero.
const NEGLIGIBLE: f64 = 1e-12;
/// Matrices rotated side by side: enough to fill the vector units while divisions and roots are in flight.
const LANES: usize = 32;
const MOST_SWEEPS: usize = 12;

type Lanes = [f64; LANES];

/// The eigenpairs of a symmetric 3 x 3 matrix, in no particular order.
#[derive(Clone, Copy, Debug, Default)]
pub struct Eigen3 {
    pub values: Vector3,
    pub vectors: Matrix3,
}

impl Eigen3 {
    /// Of one matrix. Use [`eigen3`] for many.
    pub fn new(matrix: &Matrix3) -> Self {
        let mut out = [Self::default()];
        eigen3(std::slice::from_ref(matrix), &mut out);
        out[0]
    }

    #[inline]
    pub fn largest(&self) -> f64 {
        self.values.x.max(self.values.y).max(self.values.z)
    }

    #[inline]
    pub fn top_vector(&self) -> Vector3 {
        self.vectors.column(self.values.imax()).into()
    }

    /// `f` of each eigenvalue, with zero for the negligible ones.
    #[inline]
    pub fn mapped_values(&self, f: impl Fn(f64) -> f64) -> Vector3 {
        let floor = (NEGLIGIBLE * self.largest()).max(f64::MIN_POSITIVE);
        self.values.map(|value| if value > floor { f(value) } else { 0.0 })
    }

    /// A factor F with F F' = [`map`](Self::map) of `f` squared.
    #[inline]
    pub fn factor(&self, f: impl Fn(f64) -> f64) -> Matrix3 {
        let values = self.mapped_values(f);
        Matrix3::from_fn(|i, j| self.vectors[(i, j)] * values[j])
    }

    /// The matrix with `f` applied to each eigenvalue that is not negligible.
    #[inline]
    pub fn map(&self, f: impl Fn(f64) -> f64) -> Matrix3 {
        self.factor(f) * self.vectors.transpose()
    }

    #[inline]
    pub fn inverse(&self) -> Matrix3 {
        self.map(f64::recip)
    }

    #[inline]
    pub fn inverse_root(&self) -> Matrix3 {
        self.map(|value| value.sqrt().recip())
    }

    /// The trace of the pseudo-inverse.
    #[inline]
    pub fn inverse_trace(&self) -> f64 {
        self.mapped_values(f64::recip).sum()
    }
}

/// Decomposes symmetric matrices by cyclic Jacobi rotations, many at a time.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn eigen3(matrices: &[Matrix3], out: &mut [Eigen3]) {
    assert_eq!(matrices.len(), out.len());
    for (matrices, out) in matrices.chunks(LANES).zip(out.chunks_mut(LANES)) {
        // `off[k]` is the element that joins the two axes other than k; `vectors[j][i]` is row i of column j.
        let (mut diagonal, mut off) = ([[0.0; LANES]; 3], [[0.0; LANES]; 3]);
        let mut vectors = [[[0.0; LANES]; 3]; 3];
        let mut scales = [1.0; LANES];
        for (lane, matrix) in matrices.iter().enumerate() {
            // At unit size, no square below overflows or vanishes.
            scales[lane] = matrix.amax().max(f64::MIN_POSITIVE);
            let shrink = scales[lane].recip();
            for k in 0..3 {
                diagonal[k][lane] = matrix[(k, k)] * shrink;
                off[k][lane] = matrix[((k + 1) % 3, (k + 2) % 3)] * shrink;
                vectors[k][k][lane] = 1.0;
            }
        }
        for _ in 0..MOST_SWEEPS {
            if off.as_flattened().iter().fold(true, |small, value| small & (value.abs() <= 1e-18)) {
                break;
            }
            rotate::<0, 1, 2>(&mut diagonal, &mut off, &mut vectors);
            rotate::<0, 2, 1>(&mut diagonal, &mut off, &mut vectors);
            rotate::<1, 2, 0>(&mut diagonal, &mut off, &mut vectors);
        }
        for (lane, out) in out.iter_mut().enumerate() {
            out.values = Vector3::from_fn(|k, _| diagonal[k][lane] * scales[lane]);
            out.vectors = Matrix3::from_fn(|i, j| vectors[j][i][lane]);
        }
    }
}

/// Zeroes the element that joins axes P and Q; R is the third axis.
#[inline(always)]
fn rotate<const P: usize, const Q: usize, const R: usize>(
    diagonal: &mut [Lanes; 3],
    off: &mut [Lanes; 3],
    vectors: &mut [[Lanes; 3]; 3],
) {
    let (mut cosines, mut sines) = ([0.0; LANES], [0.0; LANES]);
    for lane in 0..LANES {
        // A lane that has converged stands still, so its result does not depend on its neighbours.
        let joint = if off[R][lane].abs() > 1e-18 { off[R][lane] } else { 0.0 };
        let gap = 0.5 * (diagonal[Q][lane] - diagonal[P][lane]);
        let tangent = joint / (gap + (gap * gap + joint * joint + f64::MIN_POSITIVE).sqrt().copysign(gap));
        cosines[lane] = (1.0 + tangent * tangent).sqrt().recip();
        sines[lane] = tangent * cosines[lane];
        diagonal[P][lane] -= tangent * joint;
        diagonal[Q][lane] += tangent * joint;
        off[R][lane] = 0.0;
    }
    (off[Q], off[P]) = turned(&off[Q], &off[P], &cosines, &sines);
    let (before, from_q) = vectors.split_at_mut(Q);
    for (p, q) in before[P].iter_mut().zip(&mut from_q[0]) {
        (*p, *q) = turned(p, q, &cosines, &sines);
    }
}

#[inline(always)]
fn turned(p: &Lanes, q: &Lanes, cosines: &Lanes, sines: &Lanes) -> (Lanes, Lanes) {
    let (mut new_p, mut new_q) = ([0.0; LANES], [0.0; LANES]);
    for lane in 0..LANES {
        new_p[lane] = cosines[lane] * p[lane] - sines[lane] * q[lane];
        new_q[lane] = sines[lane] * p[lane] + cosines[lane] * q[lane];
    }
    (new_p, new_q)
}

/// The identity on a source's components.
pub fn identity(components: usize) -> Matrix3 {
    Matrix3::from_fn(|i, j| f64::from(i == j && i < components))
}

/// `direction` at unit length, with its sign towards `normal` (+z if there is none).
pub fn towards(direction: Vector3, normal: Option<&[f64; 3]>) -> Vector3 {
    let normal = normal.map_or(Vector3::z(), |&normal| normal.into());
    let unit = direction.try_normalize(0.0).unwrap_or(normal);
    if unit.dot(&normal) < 0.0 { -unit } else { unit }
}
