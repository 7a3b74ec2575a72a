//! A recording: samples, covariances, or both.

use crate::{Matrix, Origin, Result, Samples, limits, refuse, signal};
use std::sync::Arc;

/// The unit of a recording's samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unit {
    #[default]
    Volt,
    Millivolt,
    Microvolt,
}

impl Unit {
    pub fn parse(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().trim_end_matches('s') {
            "v" | "volt" => Ok(Self::Volt),
            "mv" | "millivolt" => Ok(Self::Millivolt),
            "uv" | "\u{b5}v" | "\u{3bc}v" | "microvolt" => Ok(Self::Microvolt),
            _ => refuse!("{text:?} is no unit of EEG. Use V, mV or uV"),
        }
    }

    pub fn name(self) -> &'static str {
        ["V", "mV", "uV"][self as usize]
    }

    pub fn volts(self) -> f64 {
        [1.0, 1e-3, 1e-6][self as usize]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    /// In seconds, on the recording's own time axis.
    pub time: f64,
    pub name: String,
}

impl Event {
    /// Where a stretch starts that was not recorded straight after the one before.
    pub fn joint(time: f64) -> Self {
        Self { time, name: "boundary".into() }
    }

    /// By the names that EEGLAB, MNE-Python and BrainVision give to a [`joint`](Self::joint).
    pub(crate) fn is_joint(&self) -> bool {
        let name = self.name.trim().to_lowercase();
        matches!(name.as_str(), "boundary" | "bad boundary" | "edge boundary")
            || name.starts_with("new segment/")
    }
}

/// A covariance of a recording's channels, in the square of its unit.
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
    /// The channels whose mean was the reference then; by default all but the recording's `bads`.
    pub reference: Option<Vec<String>>,
}

#[derive(Clone)]
pub struct Recording {
    pub origin: Origin,
    pub channels: Vec<String>,
    pub bads: Vec<String>,
    /// Channels that the file marks as something else, with what they are, such as "EOG" or "MEG".
    pub not_eeg: Vec<(String, String)>,
    pub samples: Option<Arc<dyn Samples>>,
    /// Whether the samples have an axis of epochs, even if there is only one.
    pub epoched: bool,
    pub unit: Unit,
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
    /// One position for each channel, in metres, with NaN where it is not known.
    pub electrodes: Option<Vec<[f64; 3]>>,
    /// The frame of `electrodes`.
    pub frame: Option<crate::Frame>,
}

impl Recording {
    /// With nothing in it yet but its channels.
    pub fn new(origin: Origin, channels: Vec<String>) -> Self {
        Self {
            origin,
            channels,
            bads: Vec::new(),
            not_eeg: Vec::new(),
            samples: None,
            epoched: false,
            unit: Unit::Volt,
            sfreq: None,
            tmin: 0.0,
            nave: 1.0,
            events: Vec::new(),
            noise_cov: None,
            data_cov: None,
            cleaning: None,
            electrodes: None,
            frame: None,
        }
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
        ];
        named.into_iter().filter_map(|(name, matrix)| Some((name, matrix?)))
    }

    fn check_parts(&self) -> Result<()> {
        let count = self.channels.len();
        limits::check_count("channels", count, limits::CHANNELS)?;
        limits::check_count("events", self.events.len(), limits::EVENTS)?;
        if let Some([epochs, rows, length]) = self.samples.as_ref().map(|samples| samples.shape()) {
            limits::check_count("epochs", epochs, limits::EPOCHS)?;
            limits::check_count("samples", epochs.saturating_mul(length), limits::SAMPLES)?;
            if rows != count {
                refuse!(
                    "the data have {rows} channels, but there are {count} names. They must be channels x \
                     samples"
                );
            }
            if epochs * length == 0 {
                refuse!("the data hold no samples. Export the recording again");
            }
            if self.sfreq.is_none() {
                refuse!("the data have no sampling rate. Give sfreq, in Hz");
            }
        }
        if let Some(sfreq) = self.sfreq.filter(|sfreq| !(1e-9..=1e12).contains(sfreq)) {
            refuse!("sfreq is {sfreq}. Give the sampling rate in Hz, above 0");
        }
        if !self.tmin.is_finite() {
            refuse!("tmin is {}. Give the first sample's time in seconds", self.tmin);
        }
        if !(self.nave.is_finite() && self.nave > 0.0) {
            refuse!("nave is {}. Give the number of trials that were averaged, 1 for none", self.nave);
        }
        if let Some((name, matrix)) = self.matrices().find(|(_, matrix)| matrix.shape() != (count, count)) {
            refuse!(
                "{name} is {} x {}, but there are {count} channels. It must be {count} x {count}",
                matrix.nrows(),
                matrix.ncols()
            );
        }
        if let Some(electrodes) = self.electrodes.as_ref().filter(|electrodes| electrodes.len() != count) {
            refuse!(
                "there are {} electrodes but {count} channels. Give one position for each",
                electrodes.len()
            );
        }
        Ok(())
    }

    /// The BLAKE3 hash of all that a result can depend on, whatever format or layout it came in.
    pub fn hash(&self, job: &crate::Job) -> Result<String> {
        let mut hasher = blake3::Hasher::new();
        let reference = self.cleaning.as_ref().map(|cleaning| &cleaning.reference);
        let facts = (
            &self.channels,
            &self.bads,
            self.unit,
            self.sfreq,
            self.tmin,
            self.nave,
            &self.events,
            reference,
        );
        hasher.update(format!("{facts:?}").as_bytes());
        let mut bytes = Vec::new();
        let mut add = |name: &str, values: &[f64]| {
            bytes.resize(size_of_val(values), 0);
            bytes
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(values)
                .for_each(|(bytes, value)| *bytes = value.to_le_bytes());
            hasher.update(name.as_bytes()).update(&bytes);
        };
        self.matrices().for_each(|(name, matrix)| add(name, matrix.as_slice()));
        if let Some(samples) = &self.samples {
            signal::for_each_block(job, &**samples, 0..samples.shape()[2], |_, _, block| {
                add("", block);
                Ok(())
            })?;
        }
        Ok(format!("blake3:{}", hasher.finalize()))
    }
}
