//! Fits, which never run on the pushing thread unless the caller puts them there.

use crate::filter::Filter;
use crate::layout::{Layout, PackedKernel};
use crate::memory::MemoryReader;
use crate::preprocess::Preprocessor;
use crate::triple_buffer::Sender;
use esikit_core::{Inputs, fit};
use esikit_model::settings::SignalSettings;
use esikit_model::{Estimate, Job, Matrix, Recording, Result, Settings, Strided, refuse, samples, setting};
use esikit_runtime::Estimator;
use std::sync::Arc;

/// What a kernel is fitted from.
#[derive(Clone)]
pub struct FitInputs {
    pub estimator: Arc<Estimator>,
    pub inputs: Inputs,
    pub settings: Settings,
}

impl FitInputs {
    pub fn fit(&self, job: &Job) -> Result<Estimate> {
        fit(job, &self.estimator, &self.inputs, &self.settings)
    }

    pub fn recording_mut(&mut self) -> &mut Recording {
        Arc::make_mut(&mut self.inputs.recording)
    }

    /// Gives a recording of nothing but channels a covariance to start from: the noise's, else a white one.
    pub fn assume_noise_only(&mut self, job: &Job) {
        let recording = self.recording_mut();
        if recording.samples.is_none() && recording.data_cov.is_none() {
            job.note(
                "the recording holds no data, so the first kernel is fitted as if there were only noise",
            );
            let count = recording.channels.len();
            let variance = (1e-5 / recording.unit().volts()).powi(2);
            let cleaned = |white: Matrix| match &recording.cleaning {
                Some(cleaning) => job.compute().sandwich(&cleaning.matrix, &white),
                None => white,
            };
            let white = || cleaned(Matrix::from_diagonal_element(count, count, variance)).into();
            recording.data_cov = Some(recording.noise_cov.clone().unwrap_or_else(white));
        }
    }

    /// The inputs of a fit to what a stream remembers, which is continuous and already filtered.
    pub fn for_memory(&self) -> Result<Self> {
        let mut live = self.clone();
        live.filter_noise_alone()?;
        let knows_noise = self.inputs.noise.is_some() || self.inputs.recording.noise_cov.is_some();
        if self.settings.signal.baseline.is_some() && !knows_noise {
            refuse!(
                BadSetting,
                "an adaptive stream has no baseline to take the noise from",
                ("Give {}, or the recording's noise_cov", setting("noise"))
            );
        }
        live.settings.signal = SignalSettings::default();
        live.settings.fit.bads.clear();
        live.inputs.further_runs.clear();
        live.inputs.versus.clear();
        let recording = live.recording_mut();
        recording.events.clear();
        if let Some(cleaning) = &mut recording.cleaning {
            // Bad channels may come back, but a cleaning's default reference goes by those of the start.
            let good = recording.channels.iter().filter(|channel| !channel.bad);
            cleaning.reference.get_or_insert_with(|| good.map(|channel| channel.name.clone()).collect());
            // The first fit checked it, and a channel that has gone bad since would fail that check.
            cleaning.verified = true;
        }
        recording.unknown_bads.clear();
        for channel in &mut recording.channels {
            channel.bad = false;
        }
        Ok(live)
    }

    /// Takes the band and the notch out of the fit's settings, and puts a noise recording through the stream's own filter.
    pub fn filter_noise_alone(&mut self) -> Result<()> {
        let signal = &mut self.settings.signal;
        let filters = SignalSettings {
            band: signal.band.take(),
            notch: signal.notch.take(),
            ..SignalSettings::default()
        };
        if let Some(noise) =
            self.inputs.noise.as_mut().filter(|_| filters != SignalSettings::default()).map(Arc::make_mut)
            && let Some(samples) = &noise.samples
        {
            let [epochs, channels, length] = samples.shape();
            let mut values = samples::read_all(&**samples)?;
            let filter = Filter::new(&filters, noise.sfreq, channels)?;
            let mut preprocessor = Preprocessor::new(filter, vec![false; channels], vec![false; channels]);
            for epoch in values.as_mut_slice().chunks_exact_mut(channels * length) {
                preprocessor.restart();
                preprocessor.process(epoch, &mut vec![true; length]);
            }
            noise.samples = Some(Arc::new(Strided::samples(values, epochs)));
        }
        Ok(())
    }
}

pub struct Refitter {
    pub start: FitInputs,
    pub live: Option<(FitInputs, MemoryReader)>,
    pub kernels: Sender<Option<PackedKernel>>,
    /// The channels that were marked at the last fit.
    pub bad: Vec<bool>,
    /// Those that the first fit did not use, though they were not marked.
    pub ignored: Vec<bool>,
    pub count: u64,
}

impl Refitter {
    /// Fits and hands over a kernel. Returns none if the stream has yet to see enough samples.
    pub fn refit(&mut self, job: &Job, layout: &Layout, marked: Vec<bool>) -> Result<Option<Estimate>> {
        let mut bad: Vec<bool> =
            marked.iter().zip(&self.ignored).map(|(marked, ignored)| marked | ignored).collect();
        // The channels that were bad at the start stay so in the recording of that time.
        let mut chosen = self.start.clone();
        if let Some((live, memory)) = &mut self.live {
            let mut live = live.clone();
            if memory.recall(live.recording_mut(), &mut bad)? {
                chosen = live;
            } else if marked == self.bad {
                return Ok(None);
            }
        }
        let good = bad.iter().filter(|bad| !**bad).count();
        chosen.settings.fit.rank =
            chosen.settings.fit.rank.map(|rank| rank.min(good.saturating_sub(1).max(1)));
        let names = layout.channels.iter().zip(bad).filter(|(_, bad)| *bad).map(|(name, _)| name.clone());
        chosen.settings.fit.bads.extend(names);
        let fit = chosen.fit(job)?;
        *self.kernels.back_buffer() = Some(layout.pack(job, &fit, self.count + 1)?);
        self.kernels.send();
        // The kernel that came back is freed here, so that a push never does it.
        *self.kernels.back_buffer() = None;
        self.bad = marked;
        self.count += 1;
        Ok(Some(fit))
    }
}
