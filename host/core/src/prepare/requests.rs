//! The inputs that a plugin asks for during its fit.

use super::leadfield::converted;
use crate::inputs::Inputs;
use crate::sensors::SensorSpace;
use esikit_model::numerics::{Product, Transpose, view, view_mut};
use esikit_model::samples::for_each_block;
use esikit_model::{Job, Matrix, Result, limits, refuse};
use esikit_os as os;
use esikit_runtime::{Answer, Request, Responder};
use esikit_signal::{CrossSpectrum, Data};

pub(crate) struct OnRequest<'a> {
    pub inputs: &'a Inputs,
    pub sensors: &'a SensorSpace,
    pub data: Option<&'a Data>,
    pub whitener: &'a Matrix,
}

impl Responder for OnRequest<'_> {
    fn answer(&self, job: &Job, request: Request) -> Result<Answer> {
        match request {
            Request::FullLeadfield => self.full_leadfield(job),
            Request::Samples { all } => self.samples(job, all),
            Request::CrossSpectrum(band) => self.cross_spectrum(job, band),
        }
    }
}

impl OnRequest<'_> {
    fn data(&self) -> Result<&Data> {
        match self.data {
            Some(data) => Ok(data),
            None => refuse!(
                MissingContent,
                ("it needs samples, and {} holds only a covariance", self.inputs.recording.origin),
                "Give the samples, or pick another estimator"
            ),
        }
    }

    fn full_leadfield(&self, job: &Job) -> Result<Answer> {
        let mut answer = Answer::default();
        if self.inputs.head.components() == 3 {
            answer.matrices.push(converted(job, &self.inputs.head, self.sensors, 3)?.leadfield);
        }
        Ok(answer)
    }

    fn samples(&self, job: &Job, all: bool) -> Result<Answer> {
        let data = self.data()?;
        let (rank, channels) = self.whitener.shape();
        let spans = if all { std::iter::once(0..data.axis.length).collect() } else { data.fitted_spans() };
        let epochs = data.samples.shape()[0];
        let length = spans.iter().map(|span| span.len()).sum();
        let mut values = os::zeros(limits::check_array("the samples", &[epochs, length, rank], 8)?);
        let mut before = 0;
        for span in &spans {
            for_each_block(job, &*data.samples, span.clone(), |epoch, start, block| {
                let first = epoch * length + before + start - span.start;
                let out = &mut values[first * rank..][..block.len() / channels * rank];
                job.compute()
                    .multiply(view_mut(out, rank), Product::new(self.whitener, view(block, channels)));
                Ok(())
            })?;
            before += span.len();
        }
        // Reading has moved the progress on, and the fit's own starts from nothing.
        job.stage("fitting")?;
        Ok(Answer {
            matrices: vec![Matrix::from_vec(rank, epochs * length, values)],
            count: epochs,
            start_time: data.axis.time(spans[0].start),
            ..Answer::default()
        })
    }

    /// The spans are pooled, each by its share of the samples.
    fn cross_spectrum(&self, job: &Job, band: [f64; 2]) -> Result<Answer> {
        let data = self.data()?;
        let spans = data.fitted_spans();
        let length: usize = spans.iter().map(|span| span.len()).sum();
        let mut real = Matrix::zeros(self.sensors.count(), self.sensors.count());
        let mut imaginary = real.clone();
        let mut answer = Answer::default();
        for span in &spans {
            let spectrum = CrossSpectrum::of(job, &*data.samples, span, data.axis.sfreq, band)?;
            let share = span.len() as f64 / length as f64;
            real += &spectrum.real * share;
            imaginary += &spectrum.imaginary * share;
            answer.count += spectrum.sample_count;
            answer.band_covariances.push(spectrum.real);
        }
        let compute = job.compute();
        let [real, imaginary] = [real, imaginary]
            .map(|part| compute.product(&compute.product(self.whitener, &part), self.whitener.t()));
        answer.matrices = vec![(&real + real.transpose()) / 2.0, (&imaginary - imaginary.transpose()) / 2.0];
        Ok(answer)
    }
}
