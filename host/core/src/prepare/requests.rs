//! The inputs that a plugin asks for during its fit.

use super::leadfield::{Blocks, converted};
use crate::inputs::Inputs;
use crate::sensors::SensorSpace;
use esikit_forward::HeadModel;
use esikit_model::numerics::{Product, Transpose, view, view_mut};
use esikit_model::{Job, Matrix, Result, limits, message, refuse, setting};
use esikit_os as os;
use esikit_runtime::{Answer, Problem, Request, Responder};
use esikit_signal::{Comparison, CrossSpectrum, Data, Excerpt};
use std::ops::Range;
use std::sync::OnceLock;

pub(crate) struct OnRequest<'a> {
    pub inputs: &'a Inputs,
    pub sensors: &'a SensorSpace,
    pub data: Option<&'a Data>,
    pub problem: &'a Problem,
    /// If the estimator is fitted to the single trials, what their power is multiplied by.
    pub trial_scale: Option<f64>,
    /// These three are made when they are first needed.
    pub blocks: OnceLock<Result<Blocks>>,
    pub model: OnceLock<Result<Option<HeadModel>>>,
    pub head_rows: OnceLock<Result<Vec<usize>>>,
}

impl Responder for OnRequest<'_> {
    fn answer(&self, job: &Job, request: Request) -> Result<Answer> {
        match request {
            Request::FullLeadfield => self.full_leadfield(job),
            Request::Sources(sources) => self.sources(job, sources),
            Request::Points(points) => {
                self.points(job, &Vec::from_iter(points.iter().map(|point| point.map(f64::from_bits))))
            }
            Request::Samples { all } => self.samples(job, all),
            Request::Average if self.trial_scale.is_some() => self.samples(job, false),
            Request::Average => refuse!(
                MissingContent,
                "it needs an average with its single trials",
                ("Give epochs, with {}", setting("average"))
            ),
            Request::CrossSpectrum(band) => self.cross_spectrum(job, band),
        }
    }
}

/// The fitted samples in the order that a plugin gets them, with their epochs and the length of each. The windows of one
/// epoch are joined. Where that gives epochs of unequal lengths, all are joined into one.
pub(crate) fn window_epochs(data: &Data) -> (Vec<Excerpt>, [usize; 2]) {
    let mut excerpts = Vec::from_iter(data.fitted().into_iter().map(|part| part.excerpt.clone()));
    if let Comparison::Contrast(_) = data.comparison {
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
    let are_equal = lengths.iter().all(|&length| length == lengths[0]);
    (excerpts, if are_equal { [lengths.len(), lengths[0]] } else { [1, lengths.iter().sum()] })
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

    fn sources(&self, job: &Job, sources: Range<usize>) -> Result<Answer> {
        let make = || Blocks::new(&self.inputs.head, self.sensors, self.problem.heads[0].components);
        let blocks = self.blocks.get_or_init(make).as_ref().map_err(Clone::clone)?;
        Ok(Answer { matrices: vec![blocks.of(job, &Vec::from_iter(sources))?], ..Answer::default() })
    }

    fn points(&self, job: &Job, points: &[[f64; 3]]) -> Result<Answer> {
        let head = &self.inputs.head;
        let Some(model) =
            self.model.get_or_init(|| HeadModel::of(job, head)).as_ref().map_err(Clone::clone)?
        else {
            refuse!(
                MissingContent,
                (
                    "it needs the lead field between the sources, and {} holds no model to compute that from",
                    head.origin
                ),
                "Use the template or another head that esikit computed, or pick another estimator"
            );
        };
        let channels = self.sensors.count();
        let mut columns = os::zeros(limits::check_array("the lead field", &[points.len(), 3, channels], 8)?);
        // A point that is not finite lies nowhere.
        let depths = job.compute().map(points, |&point| model.depth(point).max(f64::MIN));
        let inside = Vec::from_iter((0..points.len()).filter(|&index| depths[index] > 0.0));
        if !inside.is_empty() {
            let raw = model.leadfield(job, &Vec::from_iter(inside.iter().map(|&index| points[index])))?;
            let rows = self.head_rows.get_or_init(|| self.sensors.rows_in(&head.origin, &head.channels));
            let raw = raw.select_rows(rows.as_ref().map_err(Clone::clone)?);
            let mut converted = vec![0.0; 3 * channels * inside.len()];
            self.sensors.convert_columns(job.compute(), raw.as_slice(), &mut converted);
            for (&index, own) in inside.iter().zip(converted.chunks_exact(3 * channels)) {
                columns[3 * channels * index..][..own.len()].copy_from_slice(own);
            }
        }
        let matrices = vec![
            Matrix::from_vec(channels, 3 * points.len(), columns),
            Matrix::from_vec(points.len(), 1, depths),
        ];
        Ok(Answer { matrices, ..Answer::default() })
    }

    fn samples(&self, job: &Job, all: bool) -> Result<Answer> {
        let data = self.data()?;
        let (rank, channels) = self.problem.whitener.shape();
        let whole =
            || (vec![Excerpt::whole(data.samples.clone())], [data.samples.shape()[0], data.axis.length]);
        let (excerpts, [epochs, length]) = if all { whole() } else { window_epochs(data) };
        let total = epochs * length;
        let mut values = os::zeros(limits::check_array("the samples", &[total, rank], 8)?);
        let mut filled = 0;
        for excerpt in &excerpts {
            excerpt.for_each_block(job, |piece, block| {
                let out = &mut values[filled..][..piece.span.len() * rank];
                filled += out.len();
                job.compute().multiply(
                    view_mut(out, rank),
                    Product::new(&self.problem.whitener, view(block, channels)),
                );
            })?;
        }
        // Reading has moved the progress on, and the fit's own starts from nothing.
        job.stage("fitting")?;
        Ok(Answer {
            matrices: vec![Matrix::from_vec(rank, total, values)],
            count: epochs,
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
        let spectrum = |excerpt: &Excerpt| CrossSpectrum::of(job, excerpt, data.axis.sfreq, band);
        let mut excerpts = Vec::from_iter(data.compared().into_iter().map(|part| &part.excerpt));
        if let Comparison::Difference(_) = data.comparison {
            excerpts.push(&data.window.excerpt);
        }
        let spectra = excerpts.iter().map(|excerpt| spectrum(excerpt)).collect::<Result<Vec<_>>>()?;
        let band_covariances = spectra.iter().map(|spectrum| spectrum.real.clone()).collect();
        let mut answer = Answer { band_covariances, ..Answer::default() };
        let is_fitted = |excerpt| data.fitted().iter().any(|part| std::ptr::eq(&part.excerpt, excerpt));
        let fitted: Vec<_> = if self.trial_scale.is_some() {
            data.single_trials.iter().map(|trials| Ok((trials, spectrum(trials)?))).collect::<Result<_>>()?
        } else {
            excerpts.into_iter().zip(spectra).filter(|&(excerpt, _)| is_fitted(excerpt)).collect()
        };
        let total: usize = fitted.iter().map(|(excerpt, _)| excerpt.sample_count()).sum();
        let mut real = Matrix::zeros(self.sensors.count(), self.sensors.count());
        let mut imaginary = real.clone();
        for (excerpt, spectrum) in fitted {
            let share = excerpt.sample_count() as f64 / total as f64 * self.trial_scale.unwrap_or(1.0);
            real += &spectrum.real * share;
            imaginary += &spectrum.imaginary * share;
            answer.count += spectrum.sample_count;
        }
        let compute = job.compute();
        let [real, imaginary] = [real, imaginary].map(|part| {
            compute.product(&compute.product(&self.problem.whitener, &part), self.problem.whitener.t())
        });
        answer.matrices = vec![(&real + real.transpose()) / 2.0, (&imaginary - imaginary.transpose()) / 2.0];
        Ok(answer)
    }
}
