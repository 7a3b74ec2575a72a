//! A covariance with forgetting: a sample that is `age` samples old has the weight `decay`^`age`.

use crate::simd::CHUNK;
use esikit_model::Matrix;
use multiversion::multiversion;

const LANES: usize = 8;

pub struct RunningCovariance {
    decay: f64,
    /// The first sample. Sums are of differences from it, so that an offset costs no precision.
    origin: Vec<f64>,
    sum: Vec<f64>,
    /// The lower triangle, by rows that are padded to whole vectors.
    products: Vec<f64>,
    weight: f64,
    squared_weight: f64,
    scratch: Vec<f64>,
    pub added: u64,
    /// The channels that were bad for any of the samples.
    pub missing: Vec<bool>,
}

/// products = `fade` products + the outer products of `samples`, whose rows are `padded` long.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_outer_products(products: &mut [f64], fade: f64, samples: &[f64], padded: usize) {
    let vectors = padded / LANES;
    for (group, rows) in products.chunks_exact_mut(4 * padded).enumerate() {
        let rows = rows.as_chunks_mut::<LANES>().0;
        for column in 0..=4 * group / LANES {
            let mut sums = [[0.0; LANES]; 4];
            for sample in samples.chunks_exact(padded) {
                let factors = sample.as_chunks::<4>().0[group];
                let values = sample.as_chunks::<LANES>().0[column];
                for (sums, factor) in sums.iter_mut().zip(factors) {
                    *sums = std::array::from_fn(|lane| sums[lane] + factor * values[lane]);
                }
            }
            for (row, sums) in sums.iter().enumerate() {
                let out = &mut rows[row * vectors + column];
                *out = std::array::from_fn(|lane| fade * out[lane] + sums[lane]);
            }
        }
    }
}

impl RunningCovariance {
    pub fn new(channels: usize, decay: f64) -> Self {
        let padded = channels.next_multiple_of(LANES);
        Self {
            decay,
            origin: vec![0.0; channels],
            sum: vec![0.0; channels],
            products: vec![0.0; padded * padded],
            weight: 0.0,
            squared_weight: 0.0,
            scratch: vec![0.0; CHUNK * padded],
            added: 0,
            missing: vec![false; channels],
        }
    }

    pub fn clear(&mut self) {
        self.added = 0;
        self.missing.fill(false);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.sum.copy_from_slice(&other.sum);
        self.products.copy_from_slice(&other.products);
        self.missing.copy_from_slice(&other.missing);
        self.weight = other.weight;
        self.squared_weight = other.squared_weight;
        self.added = other.added;
    }

    /// Adds those of up to `CHUNK` interleaved samples that are `valid`.
    pub fn add(&mut self, samples: &[f64], valid: &[bool], bad: &[bool]) {
        let channels = self.sum.len();
        let padded = self.scratch.len() / CHUNK;
        let samples =
            samples.chunks_exact(channels).zip(valid).filter_map(|(sample, valid)| valid.then_some(sample));
        let Some(first) = samples.clone().next() else { return };
        let count = samples.clone().count();
        if self.added == 0 {
            self.origin.copy_from_slice(first);
        }
        let fade = if self.added == 0 { 0.0 } else { self.decay.powi(count as i32) };
        self.sum.iter_mut().for_each(|sum| *sum *= fade);
        self.weight *= fade;
        self.squared_weight = self.squared_weight * fade * fade;
        for ((sample, scaled), age) in
            samples.zip(self.scratch.chunks_exact_mut(padded)).zip((0..count).rev())
        {
            let weight = self.decay.powi(age as i32);
            let root = weight.sqrt();
            for (((scaled, sum), value), origin) in
                scaled.iter_mut().zip(&mut self.sum).zip(sample).zip(&self.origin)
            {
                *scaled = root * (value - origin);
                *sum += root * *scaled;
            }
            self.weight += weight;
            self.squared_weight += weight * weight;
        }
        add_outer_products(&mut self.products, fade, &self.scratch[..count * padded], padded);
        self.missing.iter_mut().zip(bad).for_each(|(missing, bad)| *missing |= bad);
        self.added += count as u64;
    }

    /// The unbiased weighted covariance, and the number of equal samples that it is worth.
    pub fn covariance(&self) -> (Matrix, usize) {
        let channels = self.sum.len();
        let padded = self.scratch.len() / CHUNK;
        let divisor = self.weight - self.squared_weight / self.weight;
        let entry = |i: usize, j: usize| {
            (self.products[i.max(j) * padded + i.min(j)] - self.sum[i] * self.sum[j] / self.weight) / divisor
        };
        (
            Matrix::from_fn(channels, channels, entry),
            (self.weight.powi(2) / self.squared_weight).round() as usize,
        )
    }
}
