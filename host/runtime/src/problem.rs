//! What an estimator is given, and what it gives back.

use esikit_model::numerics::Vector;
use esikit_model::numerics::blocks::Leadfield;
use esikit_model::{Applier, Array, Geometry, Kept, Matrix};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A head as an estimator sees it.
#[derive(Clone, PartialEq)]
pub struct SourceSpace {
    /// channels x (sources * components), in the problem's sensor space. It has no columns if it is lent in blocks.
    pub leadfield: Matrix,
    pub components: usize,
    /// At unit length.
    pub normals: Option<Vec<[f64; 3]>>,
    pub geometry: Arc<Geometry>,
}

impl SourceSpace {
    pub fn is_whole(&self) -> bool {
        self.leadfield.ncols() > 0
    }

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

/// An applier that a fit handed over.
pub struct Handed {
    pub applier: Arc<dyn Applier>,
    pub components: usize,
}

/// What a fit returned.
#[derive(Default)]
pub struct Solution {
    /// By the names of `esi_host.output`.
    pub arrays: BTreeMap<String, Array>,
    pub applier: Option<Handed>,
    pub diagnostics: BTreeMap<String, f64>,
    /// The options that the estimator settled itself.
    pub chosen: serde_json::Map<String, serde_json::Value>,
    /// What it wants kept for later fits.
    pub kept: Kept,
    /// If it asked for a cross-spectrum: the channels' covariance in that band, over each window that a map needs.
    /// A comparison is then taken in that band.
    pub band_covariances: Vec<Matrix>,
}
