//! The inputs that a plugin asks for during its fit.

use super::cleaning::ChannelMap;
use super::leadfield::leadfield;
use crate::job::lock;
use crate::numerics::{Product, view, view_mut};
use crate::problem::{Lender, WhitenedSamples};
use crate::signal::{CrossSpectrum, Data, for_each_block};
use crate::{Inputs, Job, Matrix, Result, limits, os, refuse};
use std::sync::Mutex;

pub(crate) struct Lending<'a> {
    pub inputs: &'a Inputs,
    pub map: ChannelMap,
    pub data: Option<Data>,
    /// The channels' cross-spectrum over each fitted span, if one was asked for: a contrast is then of that band.
    pub spectra: Mutex<Vec<CrossSpectrum>>,
}

impl Lending<'_> {
    fn data(&self) -> Result<&Data> {
        match &self.data {
            Some(data) => Ok(data),
            None => refuse!(
                "it needs samples, and {} holds only a covariance. Give the samples, or pick another \
                 estimator",
                self.inputs.recording.origin
            ),
        }
    }
}

impl Lender for Lending<'_> {
    fn full_leadfield(&self, job: &Job) -> Result<Option<Matrix>> {
        let head = &self.inputs.head;
        (head.components() == 3).then(|| Ok(leadfield(job, head, &self.map, 3, || ())?.0)).transpose()
    }

    fn samples(&self, job: &Job, whitener: &Matrix, all: bool) -> Result<WhitenedSamples> {
        let (data, (rank, channels)) = (self.data()?, whitener.shape());
        let spans = if all { std::iter::once(0..data.axis.length).collect() } else { data.fitted_spans() };
        let (epoch_count, length) = (data.samples.shape()[0], spans.iter().map(|span| span.len()).sum());
        let mut values = os::zeros(limits::check_array("the samples", &[epoch_count, length, rank], 8)?);
        let mut before = 0;
        for span in &spans {
            for_each_block(job, &*data.samples, span.clone(), |epoch, start, block| {
                let out = &mut values[(epoch * length + before + start - span.start) * rank..]
                    [..block.len() / channels * rank];
                job.compute().multiply(view_mut(out, rank), Product::new(whitener, view(block, channels)));
                Ok(())
            })?;
            before += span.len();
        }
        // Reading has moved the progress on, and the fit's own starts from nothing.
        job.stage("fitting")?;
        Ok(WhitenedSamples {
            data: Matrix::from_vec(rank, epoch_count * length, values),
            epoch_count,
            start_time: data.axis.time(spans[0].start),
        })
    }

    fn cross_spectrum(&self, job: &Job, whitener: &Matrix, band: [f64; 2]) -> Result<CrossSpectrum> {
        let (data, compute) = (self.data()?, job.compute());
        let spans = data.fitted_spans();
        let parts = spans
            .iter()
            .map(|span| CrossSpectrum::of(job, &*data.samples, span, data.axis.sfreq, band))
            .collect::<Result<Vec<_>>>()?;
        let length: usize = spans.iter().map(|span| span.len()).sum();
        let pooled = |part: fn(&CrossSpectrum) -> &Matrix| {
            let sum: Matrix = parts
                .iter()
                .zip(&spans)
                .map(|(spectrum, span)| part(spectrum) * (span.len() as f64 / length as f64))
                .sum();
            compute.product(&compute.product(whitener, &sum), &whitener.transpose())
        };
        let (real, imaginary) = (pooled(|spectrum| &spectrum.real), pooled(|spectrum| &spectrum.imaginary));
        let sample_count = parts.iter().map(|part| part.sample_count).sum();
        *lock(&self.spectra) = parts;
        Ok(CrossSpectrum {
            real: (&real + real.transpose()) / 2.0,
            imaginary: (&imaginary - imaginary.transpose()) / 2.0,
            sample_count,
        })
    }
}
