//! A recording: samples, covariances, or both.

use crate::annotations::{Epoch, Event, Span, SpanKind};
use crate::channel::Channel;
use crate::channels::find_one;
use crate::error::Result;
use crate::geometry::Frame;
use crate::origin::Origin;
use crate::samples::Samples;
use crate::unit::Unit;
use crate::{Matrix, limits, refuse};
use std::sync::Arc;

/// A covariance of a recording's channels, in the square of their unit.
#[derive(Clone, Debug)]
pub struct Covariance {
    pub matrix: Matrix,
    /// The samples behind it, if that is known.
    pub sample_count: Option<usize>,
}

impl From<Matrix> for Covariance {
    fn from(matrix: Matrix) -> Self {
        Self { matrix, sample_count: None }
    }
}

/// A projection, such as the removal of components or an interpolation, that was applied to the data.
#[derive(Clone, Debug)]
pub struct Cleaning {
    /// channels x channels.
    pub matrix: Matrix,
    /// The channels whose mean was the reference then; by default all that are not marked as bad.
    pub reference: Option<Vec<String>>,
    /// Whether it is known to be what the data have been through. If not, each fit checks it against them.
    pub verified: bool,
}

impl Cleaning {
    pub fn new(matrix: Matrix, reference: Option<Vec<String>>) -> Self {
        Self { matrix, reference, verified: false }
    }
}

/// Projectors that a toolbox keeps beside its data, and applies when it reads them.
#[derive(Clone, Debug)]
pub enum Projectors {
    /// channels x K signal-space vectors, as MNE-Python keeps them. What they span is removed.
    Vectors(Matrix),
    /// Their product, channels x channels, as Brainstorm makes it. Unless it is `pending`, the samples have been
    /// through it.
    Product { matrix: Matrix, pending: bool },
    /// channels x channels: the mixing matrix of an ICA times its unmixing matrix, as EEGLAB keeps them. The samples
    /// have been through it only if components were subtracted.
    Components(Matrix),
    /// FieldTrip's `tra`: how each channel follows from the potentials. It has a column for each channel, and then
    /// one for each further electrode.
    Montage(Matrix),
}

impl Projectors {
    pub fn matrix(&self) -> &Matrix {
        let (Self::Vectors(matrix)
        | Self::Product { matrix, .. }
        | Self::Components(matrix)
        | Self::Montage(matrix)) = self;
        matrix
    }
}

#[derive(Clone)]
pub struct Recording {
    pub origin: Origin,
    pub channels: Vec<Channel>,
    /// Names in its list of bad channels that are none of its channels.
    pub unknown_bads: Vec<String>,
    /// The frame of the channels' places.
    pub frame: Option<Frame>,
    /// The nasion and the left and right preauricular points, in the frame and unit of the channels' places.
    pub landmarks: Option<[[f64; 3]; 3]>,
    pub samples: Option<Arc<dyn Samples>>,
    /// One row for each epoch, if the samples have an axis of epochs; else empty.
    pub epochs: Vec<Epoch>,
    /// In Hz. Samples need it; a covariance does not.
    pub sfreq: Option<f64>,
    /// The time of the first sample, in seconds.
    pub tmin: f64,
    /// How many trials were averaged into the samples.
    pub nave: f64,
    pub events: Vec<Event>,
    /// Of single trials.
    pub noise_cov: Option<Covariance>,
    pub data_cov: Option<Covariance>,
    pub cleaning: Option<Cleaning>,
    /// channels x channels: a map that the data have been through and that is no projection, such as a Laplacian.
    pub derivation: Option<Matrix>,
    /// As a reader found them. Admitting the recording applies them, and leaves a `cleaning` or a `derivation` in
    /// their place.
    pub projectors: Option<Projectors>,
}

impl Recording {
    /// With nothing in it yet but channels of these names.
    pub fn new(origin: Origin, names: Vec<String>) -> Self {
        Self {
            origin,
            channels: names.into_iter().map(Channel::named).collect(),
            unknown_bads: Vec::new(),
            frame: None,
            landmarks: None,
            samples: None,
            epochs: Vec::new(),
            sfreq: None,
            tmin: 0.0,
            nave: 1.0,
            events: Vec::new(),
            noise_cov: None,
            data_cov: None,
            cleaning: None,
            derivation: None,
            projectors: None,
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.channels.iter().map(|channel| channel.name.clone()).collect()
    }

    /// The names that it lists as bad.
    pub fn bads(&self) -> Vec<String> {
        let known = self.channels.iter().filter(|channel| channel.bad).map(|channel| &channel.name);
        known.chain(&self.unknown_bads).cloned().collect()
    }

    pub fn mark_bad(&mut self, names: &[String]) {
        for name in names {
            match find_one(name, &self.channels) {
                Some(index) => self.channels[index].bad = true,
                None => self.unknown_bads.push(name.clone()),
            }
        }
    }

    /// The unit of its EEG.
    pub fn unit(&self) -> Unit {
        let first = self.channels.iter().find(|channel| channel.is_eeg()).or(self.channels.first());
        first.map_or(Unit::Volt, |channel| channel.unit)
    }

    /// Gives every channel this unit.
    pub fn set_unit(&mut self, unit: Unit) {
        for channel in &mut self.channels {
            channel.unit = unit;
        }
    }

    /// The place of each channel, with NaN where it is not known; `None` if none is.
    pub fn electrodes(&self) -> Option<Vec<[f64; 3]>> {
        let places = self.channels.iter().map(|channel| channel.place.unwrap_or([f64::NAN; 3]));
        self.channels.iter().any(|channel| channel.place.is_some()).then(|| places.collect())
    }

    /// The reverse of [`electrodes`](Self::electrodes).
    pub fn set_electrodes(&mut self, places: Option<Vec<[f64; 3]>>) -> Result<()> {
        let Some(places) = places else { return Ok(()) };
        if places.len() != self.channels.len() {
            refuse!(
                Inconsistent,
                ("there are {} electrodes but {} channels", places.len(), self.channels.len()),
                "Give one position for each"
            );
        }
        for (channel, place) in self.channels.iter_mut().zip(places) {
            channel.place = place.iter().all(|value| value.is_finite()).then_some(place);
        }
        Ok(())
    }

    /// Takes samples. If they have an axis of epochs, even of one, the table of epochs gets a row for each.
    pub fn set_samples(&mut self, samples: Arc<dyn Samples>, epoched: bool) -> Result<()> {
        let [count, ..] = samples.shape();
        limits::check_count("epochs", count, limits::EPOCHS)?;
        self.epochs = Epoch::unlabelled(if epoched || count > 1 { count } else { 0 });
        self.samples = Some(samples);
        Ok(())
    }

    pub fn is_epoched(&self) -> bool {
        !self.epochs.is_empty()
    }

    /// Its breaks or its bad stretches.
    pub fn spans(&self, kind: SpanKind) -> impl Iterator<Item = Span<'_>> {
        self.events.iter().filter_map(Event::span).filter(move |span| span.kind == kind)
    }

    /// Refuses parts that disagree with each other, or that pass a limit.
    pub fn check(&self) -> Result<()> {
        self.check_parts().map_err(|error| error.about(&self.origin))
    }

    fn matrices(&self) -> impl Iterator<Item = (&'static str, &Matrix)> {
        let named = [
            ("noise_cov", self.noise_cov.as_ref().map(|covariance| &covariance.matrix)),
            ("data_cov", self.data_cov.as_ref().map(|covariance| &covariance.matrix)),
            ("cleaning", self.cleaning.as_ref().map(|cleaning| &cleaning.matrix)),
            ("derivation", self.derivation.as_ref()),
        ];
        named.into_iter().filter_map(|(name, matrix)| Some((name, matrix?)))
    }

    fn check_parts(&self) -> Result<()> {
        let count = self.channels.len();
        limits::check_count("channels", count, limits::CHANNELS)?;
        limits::check_count("events", self.events.len(), limits::EVENTS)?;
        if let Some(samples) = &self.samples {
            self.check_samples(samples.shape())?;
        }
        if let Some(sfreq) = self.sfreq.filter(|sfreq| !(1e-9..=1e12).contains(sfreq)) {
            refuse!(Inconsistent, "sfreq is {sfreq}", "Give the sampling rate in Hz, above 0");
        }
        if !self.tmin.is_finite() {
            refuse!(NotFinite, ("tmin is {}", self.tmin), "Give the first sample's time in seconds");
        }
        if !(self.nave.is_finite() && self.nave > 0.0) {
            refuse!(
                Inconsistent,
                ("nave is {}", self.nave),
                "Give the number of trials that were averaged, 1 for none"
            );
        }
        if let Some((name, matrix)) = self.matrices().find(|(_, matrix)| matrix.shape() != (count, count)) {
            refuse!(
                Inconsistent,
                ("{name} is {} x {}, but there are {count} channels", matrix.nrows(), matrix.ncols()),
                "It must be {count} x {count}"
            );
        }
        Ok(())
    }

    fn check_samples(&self, [epochs, rows, length]: [usize; 3]) -> Result<()> {
        limits::check_count("epochs", epochs, limits::EPOCHS)?;
        limits::check_count("samples", epochs.saturating_mul(length), limits::SAMPLES)?;
        if rows != self.channels.len() {
            refuse!(
                Inconsistent,
                ("the data have {rows} channels, but there are {} names", self.channels.len()),
                "They must be channels x samples"
            );
        }
        if epochs * length == 0 {
            refuse!(MissingContent, "the data hold no samples", "Export the recording again");
        }
        if epochs != self.epochs.len().max(1) {
            refuse!(
                Inconsistent,
                ("the data have {epochs} epochs, but their table has {} rows", self.epochs.len()),
                "Give a condition and a run for each epoch"
            );
        }
        if self.sfreq.is_none() {
            refuse!(MissingContent, "the data have no sampling rate", "Give sfreq, in Hz");
        }
        Ok(())
    }
}
