//! What an estimator is given, and what it gives back.

use crate::numerics::{Vector, blocks::Leadfield};
use crate::plugin::Kept;
use crate::signal::CrossSpectrum;
use crate::{Array, Geometry, Job, Matrix, Result};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A head as an estimator sees it.
#[derive(Clone, PartialEq)]
pub struct SourceSpace {
    /// channels x (sources * components), cleaned and in the average reference.
    pub leadfield: Matrix,
    pub components: usize,
    /// At unit length.
    pub normals: Option<Vec<[f64; 3]>>,
    pub geometry: Arc<Geometry>,
}

impl SourceSpace {
    pub fn columns(&self) -> Leadfield<'_> {
        Leadfield::new(&self.leadfield, self.components)
    }
}

/// The owner of all that an `esi_problem` points to.
#[derive(Clone, PartialEq)]
pub struct Problem {
    pub heads: Vec<SourceSpace>,
    pub channels: Vec<String>,
    pub whitener: Matrix,
    pub noise_covariance: Matrix,
    pub noise_known: bool,
    pub covariance: Matrix,
    pub mean: Vector,
    pub sample_count: Option<usize>,
    pub sampling_rate: Option<f64>,
    pub seed: u64,
}

/// The owner of what an `esi_samples` points to.
pub struct WhitenedSamples {
    pub data: Matrix,
    pub epoch_count: usize,
    pub start_time: f64,
}

/// Makes the inputs that come on request.
pub trait Lender: Sync {
    /// The main head's lead field with three components, if it has them.
    fn full_leadfield(&self, job: &Job) -> Result<Option<Matrix>>;
    /// Of the whole recording if `all` is set, else of the window.
    fn samples(&self, job: &Job, whitener: &Matrix, all: bool) -> Result<WhitenedSamples>;
    fn cross_spectrum(&self, job: &Job, whitener: &Matrix, band: [f64; 2]) -> Result<CrossSpectrum>;
}

/// What a fit returned.
#[derive(Default, PartialEq)]
pub struct Solution {
    /// By the names of `esi_host.output`.
    pub arrays: BTreeMap<String, Array>,
    pub diagnostics: BTreeMap<String, f64>,
    /// The options that the estimator settled itself.
    pub chosen: serde_json::Map<String, serde_json::Value>,
    /// What it wants kept for later fits.
    pub kept: Kept,
}
