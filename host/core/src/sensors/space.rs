//! The one object that brings samples, covariances, lead fields and kernels to the problem's channels.

use super::cleaning::{self, Cleaned};
use super::reference::{reference_basis, reference_columns, reference_covariance, reference_rows};
use super::selection::{self, Selection};
use crate::inputs::Inputs;
use esikit_model::channels::find;
use esikit_model::numerics::{Compute, Product, Vector, view, view_mut};
use esikit_model::settings::SignalSettings;
use esikit_model::wording::listed;
use esikit_model::{Estimate, Job, LeftOut, Matrix, Origin, Recording, Result, Samples, refuse, setting};
use esikit_signal::{Data, Mixed};
use std::sync::Arc;

/// The channels in use, and how their values follow from raw ones.
///
/// The recording's own samples have been through its cleaning, and need only the reference. A lead field or a noise
/// covariance is raw: it is taken on the channels that the cleaning draws on, cleaned alike, and then referenced.
pub struct SensorSpace {
    /// The recording's index of each channel in use, and its name.
    used: Vec<usize>,
    names: Vec<String>,
    left_out: Vec<LeftOut>,
    /// The same for the channels that are drawn on. With no cleaning they are those in use.
    drawn: Vec<usize>,
    drawn_names: Vec<String>,
    /// used x drawn, ending in the reference.
    cleaning: Option<Matrix>,
}

fn names_of(recording: &Recording, indices: &[usize]) -> Vec<String> {
    indices.iter().map(|&index| recording.channels[index].name.clone()).collect()
}

impl SensorSpace {
    /// For a fit: the good EEG channels that all the inputs have, less `bads`.
    pub(crate) fn of_inputs(job: &Job, inputs: &Inputs, bads: &[String]) -> Result<Self> {
        let recording = &*inputs.recording;
        let Selection { used, left_out } = selection::select(job, inputs, bads)?;
        let mut space = Self::uncleaned(names_of(recording, &used), used);
        space.left_out = left_out
            .into_iter()
            .map(|(channel, reason)| LeftOut { channel, reason: reason.text() })
            .collect();
        if let Some(Cleaned { drawn, matrix }) = cleaning::of_used(job, recording, &space.used)? {
            space.drawn_names = names_of(recording, &drawn);
            space.drawn = drawn;
            space.cleaning = Some(matrix);
        }
        Ok(space)
    }

    /// For a result's kernel on another recording, which must have all its channels, and none among `bads`.
    pub(crate) fn of_kernel(
        job: &Job,
        estimate: &Estimate,
        recording: &Recording,
        bads: &[String],
    ) -> Result<Self> {
        let used = selection::required(job, &estimate.channels, recording, bads)?;
        Ok(Self::uncleaned(estimate.channels.clone(), used))
    }

    /// Of a result's own channels, in its order.
    pub fn of_result(estimate: &Estimate) -> Self {
        Self::of_names(estimate.channels.clone())
    }

    pub(crate) fn of_names(names: Vec<String>) -> Self {
        let used = (0..names.len()).collect();
        Self::uncleaned(names, used)
    }

    fn uncleaned(names: Vec<String>, used: Vec<usize>) -> Self {
        Self {
            drawn: used.clone(),
            drawn_names: names.clone(),
            used,
            names,
            left_out: Vec::new(),
            cleaning: None,
        }
    }

    /// Of the channels in use, as the recording names and orders them.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn count(&self) -> usize {
        self.used.len()
    }

    /// The recording's index of each channel in use.
    pub(crate) fn used(&self) -> &[usize] {
        &self.used
    }

    /// The recording's index of each channel that is drawn on.
    pub(crate) fn drawn(&self) -> &[usize] {
        &self.drawn
    }

    pub(crate) fn reference_name(&self) -> &'static str {
        super::reference::NAME
    }

    pub(crate) fn left_out(&self) -> &[LeftOut] {
        &self.left_out
    }

    /// The row, in an input with `channels`, of each channel that is drawn on.
    pub(crate) fn rows_in(&self, origin: &Origin, channels: &[impl AsRef<str>]) -> Result<Vec<usize>> {
        let rows = find(&self.drawn_names, channels);
        let lacking = self.drawn_names.iter().zip(&rows).filter(|(_, row)| row.is_none());
        let lacking = Vec::from_iter(lacking.map(|(name, _)| name));
        if lacking.is_empty() {
            return Ok(rows.into_iter().flatten().collect());
        }
        if self.cleaning.is_some() {
            refuse!(
                ChannelMismatch,
                about = origin,
                ("the recording's cleaning draws on channels that this lacks: {}", listed(lacking)),
                "Give one that has them, or clean the data without them; if they were not in the reference, \
                 say so in the cleaning's reference",
            );
        }
        refuse!(
            ChannelMismatch,
            about = origin,
            ("it lacks channels that are in use: {}", listed(lacking)),
            ("Give one with all of them, or leave them out with {}", setting("bads"))
        )
    }

    /// The recording's channels in use, in volts and processed. They are not referenced yet: a kernel does that.
    pub(crate) fn data(
        &self,
        job: &Job,
        recording: &Recording,
        settings: &SignalSettings,
    ) -> Result<Option<Data>> {
        Data::new(job, recording, &self.used, settings)
    }

    /// References columns of the channels in use, such as samples or filters. Says whether all are finite.
    pub(crate) fn reference_columns(&self, values: &mut [f64]) -> bool {
        reference_columns(values, self.count())
    }

    /// The same for the columns of a matrix.
    pub fn referenced(&self, matrix: Matrix) -> Matrix {
        reference_rows(matrix)
    }

    pub(crate) fn referenced_vector(&self, mut vector: Vector) -> Vector {
        self.reference_columns(vector.as_mut_slice());
        vector
    }

    pub(crate) fn referenced_covariance(&self, covariance: Matrix) -> Matrix {
        reference_covariance(covariance)
    }

    /// Orthonormal columns that span all that the reference leaves.
    pub(crate) fn basis(&self) -> Matrix {
        reference_basis(self.count())
    }

    pub(crate) fn is_cleaned(&self) -> bool {
        self.cleaning.is_some()
    }

    /// Cleans and references `raw`, which is columns of the channels that are drawn on.
    pub(crate) fn convert_columns(&self, compute: Compute, raw: &[f64], out: &mut [f64]) {
        match &self.cleaning {
            Some(matrix) => compute
                .multiply(view_mut(out, self.count()), Product::new(matrix, view(raw, self.drawn.len()))),
            None => out.copy_from_slice(raw),
        }
        self.reference_columns(out);
    }

    /// The same for a covariance.
    pub(crate) fn converted_covariance(&self, compute: Compute, raw: Matrix) -> Matrix {
        match &self.cleaning {
            Some(matrix) => compute.sandwich(matrix, &raw),
            None => reference_covariance(raw),
        }
    }

    /// Raw samples of the channels that are drawn on, as the recording's are: cleaned, and not yet referenced.
    pub(crate) fn cleaned_samples(&self, raw: Arc<dyn Samples>) -> Arc<dyn Samples> {
        match &self.cleaning {
            Some(matrix) => Arc::new(Mixed { source: raw, matrix: matrix.clone() }),
            None => raw,
        }
    }

    /// What the cleaning makes of white noise. It is singular in the directions that were cleaned away.
    pub(crate) fn cleaned_white_noise(&self, compute: Compute) -> Option<Matrix> {
        self.cleaning.as_ref().map(|matrix| compute.outer(matrix))
    }

    /// Adds all that a lead field in this space depends on.
    pub(crate) fn hash_into(&self, hasher: &mut blake3::Hasher) {
        hasher.update(format!("{:?}{:?}", self.names, self.drawn_names).as_bytes());
        for weight in self.cleaning.iter().flatten() {
            hasher.update(&weight.to_le_bytes());
        }
    }
}
