//! An estimator's own applier in place of a kernel. Unlike a kernel's, its pushes allocate, and take as long as it does.

use crate::simd::Real;
use esikit_core::apply::Readout;
use esikit_model::numerics::view;
use esikit_model::{Applier, Job, Matrix, Result};
use std::sync::Arc;

pub struct Applied {
    pub applier: Arc<dyn Applier>,
    /// The stream's channel for each of the applier's.
    pub columns: Vec<usize>,
    /// In the stream's unit.
    pub volts: f64,
    /// Of the applier's output.
    pub output_count: usize,
    pub readout: Readout,
    /// Whether each of the stream's rows is the magnitude of three of the readout's.
    pub magnitude: bool,
}

/// The latest samples of every channel, which an applier needs beside the new ones.
#[derive(Default)]
pub struct History(Vec<f64>);

impl History {
    /// `samples` after the `margin` samples before them. The first sample stands for those that never came, and the
    /// latest for one that is not `valid`.
    fn extended(&mut self, samples: &[f64], valid: &[bool], margin: usize) -> Vec<f64> {
        let channels = samples.len() / valid.len();
        let earlier = &mut self.0;
        if earlier.is_empty() {
            let first = samples.chunks_exact(channels).zip(valid).find(|(_, valid)| **valid);
            let Some((first, _)) = first else { return vec![0.0; margin * channels + samples.len()] };
            earlier.extend(first);
        }
        let lacking = margin.saturating_sub(earlier.len() / channels);
        let mut all = [&earlier[..channels].repeat(lacking), &earlier[..]].concat();
        for (sample, &valid) in samples.chunks_exact(channels).zip(valid) {
            if valid { all.extend(sample) } else { all.extend_from_within(all.len() - channels..) }
        }
        *earlier = all[all.len() - channels * margin.max(1)..].to_vec();
        all.split_off(all.len() - samples.len() - channels * margin)
    }
}

impl Applied {
    /// Calls `write` with each row, sample and value of the output. That of a sample that is not `valid` is NaN.
    pub fn apply<O: Real>(
        &self,
        job: &Job,
        history: &mut History,
        samples: &[f64],
        valid: &[bool],
        mut write: impl FnMut(usize, usize, O),
    ) -> Result<()> {
        let length = valid.len();
        let all = history.extended(samples, valid, self.applier.margins().iter().sum());
        let block: Matrix = view(&all, samples.len() / length).select_rows(&self.columns) * self.volts;
        let mut outputs = vec![0.0; self.output_count * length];
        self.applier.apply(job, block, &mut outputs)?;
        let rows = self.readout.combine(&outputs, length)?;
        for (row, parts) in rows.chunks_exact(length * if self.magnitude { 3 } else { 1 }).enumerate() {
            for (sample, &valid) in valid.iter().enumerate() {
                let size =
                    || parts[sample..].iter().step_by(length).map(|part| part * part).sum::<f64>().sqrt();
                let value = if self.magnitude { size() } else { parts[sample] };
                write(row, sample, O::of(if valid { value } else { f64::NAN }));
            }
        }
        Ok(())
    }
}
