//! The one object that brings samples, covariances, lead fields and kernels to the problem's channels.

use super::cleaning::{self, Cleaned};
use super::reference::{reference_basis, reference_columns, reference_covariance, reference_rows};
use super::selection::{self, Selection};
use crate::inputs::Inputs;
use crate::runs::Runs;
use esikit_model::channels::find;
use esikit_model::numerics::{Compute, Product, Vector, view, view_mut};
use esikit_model::settings::{Tra, is_auto};
use esikit_model::wording::listed;
use esikit_model::{
    Array, Estimate, Head, Job, LeftOut, Matrix, Origin, Recording, Result, Settings, message, names, refuse,
    setting,
};
use esikit_signal::{Excerpt, Measured, Mixed, Moments};
use std::sync::Arc;

/// The channels in use, and how their values follow from raw ones.
///
/// The recording's own samples have been through its cleaning, and need only the reference. A lead field or a noise
/// covariance is raw: it is taken on the channels that the cleaning draws on, cleaned alike, and then referenced.
#[derive(Clone)]
pub struct SensorSpace {
    /// The recording's index of each channel in use, and its name.
    used: Vec<usize>,
    names: Vec<String>,
    left_out: Vec<LeftOut>,
    /// The recording's index of each channel that is drawn on. With no cleaning they are those in use.
    drawn: Vec<usize>,
    /// Of all the recording's channels. Names are matched as whole lists, whose scheme a part may not show.
    all_names: Vec<String>,
    /// used x drawn, ending in the reference.
    cleaning: Option<Matrix>,
}

/// Of the channels in use: the head's, else the recording's, else NaN.
fn places(inputs: &Inputs, used: &[usize]) -> Vec<[f64; 3]> {
    let Inputs { head, recording, .. } = inputs;
    let rows = find(&recording.channels, &head.channels);
    let place = |&index: &usize| match &head.electrodes {
        Some(electrodes) => rows[index].map(|row| electrodes[row]),
        None => recording.channels[index].place,
    };
    used.iter().map(|index| place(index).unwrap_or([f64::NAN; 3])).collect()
}

/// A run's derivation, unless the lead field holds it already. Applied twice, it would give a wrong map.
fn needed_derivation<'a>(
    job: &Job,
    run: &'a Recording,
    head: &Head,
    tra: Option<Tra>,
) -> Result<Option<&'a Matrix>> {
    let is_held =
        tra.map(|tra| tra == Tra::Ignore).or(head.derived).or(head.conductor.as_ref().map(|_| false));
    match (&run.derivation, is_held) {
        (None, Some(true)) if tra.is_none() => job.warn(message!(
            BadCleaning,
            about = head.origin,
            (
                "its lead field has been through a Laplacian or the like, and {} does not say that it has",
                run.origin
            ),
            (
                "If it has, give {}; else compute the lead field without elec.tra",
                setting("tra").set_to("ignore")
            )
        )),
        (None, _) | (Some(_), Some(true)) => {}
        (Some(derivation), Some(false)) => {
            job.note(format_args!(
                "{}: it has been through a Laplacian or the like, so the lead field is put through it too",
                run.origin
            ));
            return Ok(Some(derivation));
        }
        (Some(_), None) => refuse!(
            MissingSetting,
            about = run.origin,
            (
                "by its elec.tra it holds no potentials, but a Laplacian or the like, and {} does not say whether its lead field does",
                head.origin
            ),
            (
                "Give {} if it was computed with that elec, and else {}",
                setting("tra").set_to("ignore"),
                setting("tra").set_to("apply")
            )
        ),
    }
    Ok(None)
}

impl SensorSpace {
    /// For a fit: the good EEG channels that all the inputs have, less the bads that `settings` name. With the runs on them.
    pub(crate) fn of_inputs<'a>(
        job: &Job,
        inputs: &'a Inputs,
        settings: &Settings,
    ) -> Result<(Self, Runs<'a>)> {
        let recording = &*inputs.recording;
        let mut selection = selection::select(job, inputs, &settings.fit.bads)?;
        let rows_of = |run: &Recording, used: &[usize]| {
            let rows = find(&recording.channels, &run.channels);
            Vec::from_iter(used.iter().map(|&index| {
                if std::ptr::eq(run, recording) { index } else { rows[index].unwrap_or_default() }
            }))
        };
        let recordings = inputs.runs().into_iter().map(|run| (run, rows_of(run, &selection.used))).collect();
        let mut runs = Runs::new(job, recordings, 1 + inputs.further_runs.len(), settings)?;
        let findings = runs.findings(job, &places(inputs, &selection.used));
        if settings
            .fit
            .bads
            .iter()
            .chain(&recording.unknown_bads)
            .any(|name| is_auto(name, &recording.channels))
        {
            runs.keep(&selection.leave_out(job, recording, findings, runs.are_screened())?);
        } else {
            runs.warn(job, &findings);
        }

        let Selection { used, is_modelled, left_out } = selection;
        let rows = Vec::from_iter(inputs.runs().into_iter().map(|run| (run, rows_of(run, &used))));
        let mut cleanings = Vec::new();
        for (run, rows) in &rows {
            let in_first = find(&run.channels, &recording.channels);
            let modelled = Vec::from_iter((0..in_first.len()).map(|index| {
                rows.contains(&index) || in_first[index].is_some_and(|index| is_modelled[index])
            }));
            let derivation = needed_derivation(job, run, &inputs.head, settings.fit.tra)?;
            cleanings.push((*run, &rows[..], cleaning::of_used(job, run, derivation, rows, &modelled)?));
        }
        let mut space = Self::uncleaned(recording.names(), used);
        space.left_out = left_out
            .into_iter()
            .map(|(channel, reason)| LeftOut { channel, reason: reason.text() })
            .collect();
        if let Some(Cleaned { drawn, matrix }) = cleaning::shared(job, cleanings)? {
            space.drawn = drawn;
            space.cleaning = Some(matrix);
        }
        Ok((space, runs))
    }

    /// For a result's kernel on another recording, which must have all its channels, and none among the bads.
    pub(crate) fn of_kernel<'a>(
        job: &Job,
        estimate: &Estimate,
        recording: &'a Recording,
        settings: &Settings,
    ) -> Result<(Self, Runs<'a>)> {
        let used = selection::required(job, &estimate.channels, recording, &settings.fit.bads)?;
        let places = Vec::from_iter(
            used.iter().map(|&index| recording.channels[index].place.unwrap_or([f64::NAN; 3])),
        );
        let mut runs = Runs::new(job, vec![(recording, used.clone())], 1, settings)?;
        let findings = runs.findings(job, &places);
        runs.warn(job, &findings);
        Ok((Self { names: estimate.channels.clone(), ..Self::uncleaned(recording.names(), used) }, runs))
    }

    /// Of a result's own channels, in its order.
    pub fn of_result(estimate: &Estimate) -> Self {
        Self::of_names(estimate.channels.clone())
    }

    /// That in which a result was fitted, for a `head` that must have all the channels that it draws on.
    pub(crate) fn of_fit(estimate: &Estimate, head: &Head) -> Result<Self> {
        let record = &estimate.record;
        let left_out = record.left_out.iter().map(|left| left.channel.clone());
        let all_names = Vec::from_iter(estimate.channels.iter().cloned().chain(left_out));
        let mut space = Self::uncleaned(all_names, (0..estimate.channels.len()).collect());
        if !record.cleaning_channels.is_empty() {
            let index = |name: &String| space.all_names.iter().position(|other| other == name);
            let drawn: Option<Vec<usize>> = record.cleaning_channels.iter().map(index).collect();
            let Some((drawn, cleaning)) = drawn.zip(estimate.array(names::SENSOR_CLEANING)) else {
                refuse!(Inconsistent, "the result has lost a part of its cleaning", "Solve again");
            };
            space.cleaning = Some(view(cleaning.reals(), drawn.len()).transpose());
            space.drawn = drawn;
        }
        let rows = find(&space.all_names, &head.channels);
        let lacking = space.drawn.iter().filter(|&&index| rows[index].is_none());
        let lacking = Vec::from_iter(lacking.map(|&index| &space.all_names[index]));
        if !lacking.is_empty() {
            refuse!(
                ChannelMismatch,
                about = head.origin,
                ("it lacks channels that the result draws on: {}", listed(lacking)),
                "Give the head that the result was solved on, or another with those channels"
            );
        }
        selection::check_distinct(&head.origin, &head.channels, |index| rows.contains(&Some(index)))?;
        Ok(space)
    }

    /// As a result keeps it: the channels that are drawn on, and the matrix.
    pub(crate) fn cleaning(&self) -> Option<(Vec<String>, Array)> {
        let matrix = self.cleaning.as_ref()?;
        let channels = self.drawn.iter().map(|&index| self.all_names[index].clone()).collect();
        Some((channels, Array::real(&[matrix.nrows(), matrix.ncols()], "1", matrix.transpose().data.into())))
    }

    pub(crate) fn of_names(names: Vec<String>) -> Self {
        let used = (0..names.len()).collect();
        Self::uncleaned(names, used)
    }

    fn uncleaned(all_names: Vec<String>, used: Vec<usize>) -> Self {
        Self {
            names: used.iter().map(|&index| all_names[index].clone()).collect(),
            drawn: used.clone(),
            used,
            all_names,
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
        let all = find(&self.all_names, channels);
        let rows = Vec::from_iter(self.drawn.iter().map(|&index| all[index]));
        let lacking = self.drawn.iter().filter(|&&index| all[index].is_none());
        let lacking = Vec::from_iter(lacking.map(|&index| &self.all_names[index]));
        if lacking.is_empty() {
            return Ok(rows.into_iter().flatten().collect());
        }
        if self.cleaning.is_some() {
            refuse!(
                ChannelMismatch,
                about = origin,
                ("the recording's cleaning draws on channels that this lacks: {}", listed(lacking)),
                "Give one that has them, or clean the data without them",
            );
        }
        refuse!(
            ChannelMismatch,
            about = origin,
            ("it lacks channels that are in use: {}", listed(lacking)),
            ("Give one with all of them, or leave them out with {}", setting("bads"))
        )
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
    pub(crate) fn cleaned(&self, compute: Compute, raw: Measured) -> Measured {
        let Some(matrix) = &self.cleaning else { return raw };
        let Measured { excerpt, moments } = raw;
        Measured {
            excerpt: Excerpt {
                samples: Arc::new(Mixed { source: excerpt.samples, matrix: matrix.clone() }),
                ..excerpt
            },
            moments: Moments {
                mean: matrix * moments.mean,
                scatter: compute.sandwich(matrix, &moments.scatter),
                ..moments
            },
        }
    }

    /// What the cleaning makes of white noise. It is singular in the directions that were cleaned away.
    pub(crate) fn cleaned_white_noise(&self, compute: Compute) -> Option<Matrix> {
        self.cleaning.as_ref().map(|matrix| compute.outer(matrix))
    }

    /// Adds all that a lead field in this space depends on.
    pub(crate) fn hash_into(&self, hasher: &mut blake3::Hasher) {
        hasher.update(format!("{:?}{:?}{:?}", self.all_names, self.used, self.drawn).as_bytes());
        for weight in self.cleaning.iter().flatten() {
            hasher.update(&weight.to_le_bytes());
        }
    }
}
