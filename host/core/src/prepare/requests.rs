//! The inputs that a plugin asks for during its fit.

use super::leadfield::converted;
use crate::inputs::Inputs;
use crate::sensors::SensorSpace;
use esikit_model::numerics::{Product, Transpose, view, view_mut};

use esikit_model::{Job, Matrix, Result, limits, message, refuse, setting};
use esikit_os as os;
use esikit_runtime::{Answer, Request, Responder};
use esikit_signal::{Comparison, CrossSpectrum, Data, Excerpt};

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

    /// The windows of one epoch are joined. Where that gives epochs of unequal lengths, all are joined into one.
    fn samples(&self, job: &Job, all: bool) -> Result<Answer> {
        let data = self.data()?;
        let (rank, channels) = self.whitener.shape();
        let mut excerpts = Vec::from_iter(data.fitted().into_iter().map(|part| part.excerpt.clone()));
        if all {
            excerpts = vec![Excerpt::whole(data.samples.clone())];
        } else if let Comparison::Contrast(_) = data.comparison {
            let window = excerpts.remove(1);
            excerpts[0].pieces.extend(window.pieces);
            excerpts[0].pieces.sort_by_key(|piece| piece.epoch);
        } else {
            // The first condition comes first.
            excerpts.reverse();
        }
        let epochs = excerpts.iter().flat_map(|excerpt| excerpt.pieces.chunk_by(|a, b| a.epoch == b.epoch));
        let lengths =
            Vec::from_iter(epochs.map(|pieces| pieces.iter().map(|piece| piece.span.len()).sum::<usize>()));
        let total = lengths.iter().sum();
        let mut values = os::zeros(limits::check_array("the samples", &[total, rank], 8)?);
        let mut filled = 0;
        for excerpt in &excerpts {
            excerpt.for_each_block(job, |piece, block| {
                let out = &mut values[filled..][..piece.span.len() * rank];
                filled += out.len();
                job.compute()
                    .multiply(view_mut(out, rank), Product::new(self.whitener, view(block, channels)));
            })?;
        }
        // Reading has moved the progress on, and the fit's own starts from nothing.
        job.stage("fitting")?;
        Ok(Answer {
            matrices: vec![Matrix::from_vec(rank, total, values)],
            count: if lengths.iter().all(|&length| length == lengths[0]) { lengths.len() } else { 1 },
            start_time: data.axis.time(excerpts[0].pieces[0].span.start),
            ..Answer::default()
        })
    }

    /// The fitted windows are pooled, each by its share of the samples.
    fn cross_spectrum(&self, job: &Job, band: [f64; 2]) -> Result<Answer> {
        let data = self.data()?;
        if let Some(passed) =
            data.passed_by_resampling().filter(|&passed| band[1].is_finite() && band[1] > passed)
        {
            job.warn(message!(
                FilterDistortion,
                (
                    "the band reaches {} Hz, and {} has weakened all above {passed:.1} Hz",
                    band[1],
                    setting("resample")
                ),
                "Give a higher rate, or a lower band"
            ));
        }
        let parts = data.fitted();
        let total: usize = parts.iter().map(|part| part.moments.count).sum();
        let mut real = Matrix::zeros(self.sensors.count(), self.sensors.count());
        let mut imaginary = real.clone();
        let mut answer = Answer::default();
        for part in parts {
            let spectrum = CrossSpectrum::of(job, &part.excerpt, data.axis.sfreq, band)?;
            let share = part.moments.count as f64 / total as f64;
            real += &spectrum.real * share;
            imaginary += &spectrum.imaginary * share;
            answer.count += spectrum.sample_count;
            answer.band_covariances.push(spectrum.real);
        }
        if let Comparison::Difference(_) = data.comparison {
            answer
                .band_covariances
                .push(CrossSpectrum::of(job, &data.window.excerpt, data.axis.sfreq, band)?.real);
        }
        let compute = job.compute();
        let [real, imaginary] = [real, imaginary]
            .map(|part| compute.product(&compute.product(self.whitener, &part), self.whitener.t()));
        answer.matrices = vec![(&real + real.transpose()) / 2.0, (&imaginary - imaginary.transpose()) / 2.0];
        Ok(answer)
    }
}
