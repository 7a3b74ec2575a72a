//! Each source's filter, from three small forms of its whitened lead field L.
//!
//! With Q = (C + mu I)^-1, A = L' Q L, B = L' Q^2 L and N = L' L, every filter is Q L X for a 3 x 3 X:
//!
//! | weight_norm | X |
//! |---|---|
//! | unit-gain | A^-1 |
//! | array-gain | A^-1 times L's spectral norm |
//! | unit-noise-gain | A^-1, with each column x over the root of x' B x |
//! | unit-noise-gain-invariant | B^(-1/2) |
//! | nai | unit-noise-gain over the root of the noise level |
//! | noise-filter | A^-1 over the root of tr(N^-1) (Hosseini et al. 2018, eq. 6) |
//!
//! Inverses are pseudo-inverses, so a singular source does not stop the run.

use crate::options::{Design, WeightNorm};
use esikit_sdk::blocks::{BLOCK, Leadfield};
use esikit_sdk::small::{Eigen3, eigen3, towards};
use esikit_sdk::{Matrix3, Vector3, kernels};

/// The forms of one block of sources, and room for their eigenpairs.
pub struct Forms {
    count: usize,
    a: [Matrix3; BLOCK],
    b: [Matrix3; BLOCK],
    n: [Matrix3; BLOCK],
    eigens: [[Eigen3; BLOCK]; 2],
}

fn decomposed<'a>(forms: &[Matrix3], room: &'a mut [Eigen3; BLOCK]) -> &'a [Eigen3] {
    eigen3(forms, &mut room[..forms.len()]);
    &room[..forms.len()]
}

fn inverse_root(value: f64) -> f64 {
    if value > 0.0 { value.sqrt().recip() } else { 0.0 }
}

impl Forms {
    pub fn new() -> Self {
        let zeros = [Matrix3::zeros(); BLOCK];
        Self { count: 0, a: zeros, b: zeros, n: zeros, eigens: [[Eigen3::default(); BLOCK]; 2] }
    }

    /// From Z = Q L in C's eigenbasis, where `loaded` is the diagonal of Q^-1 and `squared` that of Q^-2.
    pub fn fill(&mut self, design: &Design, z: Leadfield, loaded: &[f64], squared: &[f64]) {
        self.count = z.source_count();
        kernels::grams(z, None, &mut self.b[..self.count]);
        if design.norm != WeightNorm::UnitNoiseGainInvariant || design.max_power || design.activity_index {
            kernels::grams(z, Some(loaded), &mut self.a[..self.count]);
        }
        if matches!(design.norm, WeightNorm::ArrayGain | WeightNorm::NoiseFilter) || design.activity_index {
            kernels::grams(z, Some(squared), &mut self.n[..self.count]);
        }
    }

    /// Van Veen's neural activity index, tr(A^-1) / tr(N^-1).
    pub fn activity_indices(&mut self, out: &mut [f64]) {
        let [first, second] = &mut self.eigens;
        let pairs =
            decomposed(&self.a[..self.count], first).iter().zip(decomposed(&self.n[..self.count], second));
        for (out, (a, n)) in out.iter_mut().zip(pairs) {
            *out = a.inverse_trace() * inverse_root(n.inverse_trace()).powi(2);
        }
    }

    /// X for each source, with all its components kept.
    pub fn vector_weights(&mut self, design: &Design, out: &mut [Matrix3]) {
        let [first, second] = &mut self.eigens;
        if design.norm == WeightNorm::UnitNoiseGainInvariant {
            return out
                .iter_mut()
                .zip(decomposed(&self.b[..self.count], first))
                .for_each(|(out, b)| *out = b.inverse_root());
        }
        out.iter_mut().zip(decomposed(&self.a[..self.count], first)).for_each(|(out, a)| *out = a.inverse());
        match design.norm {
            WeightNorm::ArrayGain => out
                .iter_mut()
                .zip(decomposed(&self.n[..self.count], second))
                .for_each(|(out, n)| *out *= n.largest().sqrt()),
            WeightNorm::NoiseFilter => {
                out.iter_mut()
                    .zip(decomposed(&self.n[..self.count], second))
                    .for_each(|(out, n)| *out *= inverse_root(n.inverse_trace()));
            }
            WeightNorm::UnitNoiseGain | WeightNorm::Nai => {
                let level = if design.norm == WeightNorm::Nai { design.noise_level() } else { 1.0 };
                for (out, b) in out.iter_mut().zip(&self.b) {
                    let size = out.amax();
                    for mut column in out.column_iter_mut() {
                        // A component that the sensors cannot see must not be scaled up from rounding error.
                        let seen = column.amax() > 1e-13 * size;
                        column *= if seen { inverse_root((b * &column).dot(&column) * level) } else { 0.0 };
                    }
                }
            }
            WeightNorm::UnitGain | WeightNorm::UnitNoiseGainInvariant => {}
        }
    }

    /// The orientation of most power: the top eigenvector of A^-1 for unit gain, and else of B^-1 A.
    pub fn max_power_orientations(
        &mut self,
        design: &Design,
        normals: Option<&[[f64; 3]]>,
        out: &mut [[f64; 3]],
    ) {
        let [first, second] = &mut self.eigens;
        let mut directions = [Vector3::zeros(); BLOCK];
        if design.norm == WeightNorm::UnitGain {
            for (direction, a) in directions.iter_mut().zip(decomposed(&self.a[..self.count], first)) {
                *direction = a.vectors.column(a.mapped_values(f64::recip).imax()).into();
            }
        } else {
            // With F F' = B^-1, the symmetric F' A F has the same eigenvalues, and F takes its eigenvectors back.
            let (mut factors, mut symmetric) = ([Matrix3::zeros(); BLOCK], [Matrix3::zeros(); BLOCK]);
            for (index, b) in decomposed(&self.b[..self.count], first).iter().enumerate() {
                factors[index] = b.factor(inverse_root);
                symmetric[index] = factors[index].transpose() * self.a[index] * factors[index];
            }
            for (index, eigen) in decomposed(&symmetric[..self.count], second).iter().enumerate() {
                directions[index] = factors[index] * eigen.top_vector();
            }
        }
        for (index, out) in out.iter_mut().enumerate() {
            *out = towards(directions[index], normals.map(|normals| &normals[index])).into();
        }
    }

    /// X for each source along one orientation, in its first column: the table above with 1 x 1 forms.
    pub fn scalar_weights(&self, design: &Design, orientations: &[[f64; 3]], out: &mut [Matrix3]) {
        let level = design.noise_level();
        for (index, (out, &orientation)) in out.iter_mut().zip(orientations).enumerate() {
            let along = |forms: &[Matrix3]| {
                (forms[index] * Vector3::from(orientation)).dot(&Vector3::from(orientation))
            };
            let scale = match design.norm {
                WeightNorm::UnitGain => inverse_root(along(&self.a)).powi(2),
                WeightNorm::ArrayGain | WeightNorm::NoiseFilter => {
                    inverse_root(along(&self.a)).powi(2) * along(&self.n).max(0.0).sqrt()
                }
                WeightNorm::UnitNoiseGain | WeightNorm::UnitNoiseGainInvariant => {
                    inverse_root(along(&self.b))
                }
                WeightNorm::Nai => inverse_root(along(&self.b) * level),
            };
            out.set_column(0, &(Vector3::from(orientation) * scale));
        }
    }
}
