//! A condition's segments as one set of samples, each less its baseline.

use crate::cache::Cache;
use esikit_model::numerics::blocks::pieces;
use esikit_model::numerics::kernels;
use esikit_model::samples::block_length;
use esikit_model::{Result, Samples};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// An epoch, or a continuous run.
pub(crate) struct Member {
    source: Arc<dyn Samples>,
    /// In `source`.
    span: Range<usize>,
    /// From its own first sample. With none, nothing is subtracted.
    baseline: Vec<Range<usize>>,
    /// Found at the first read, when the baseline's filtered samples are at hand anyway.
    mean: OnceLock<Result<Vec<f64>>>,
}

impl Member {
    pub fn new(source: Arc<dyn Samples>, span: Range<usize>, baseline: Vec<Range<usize>>) -> Self {
        Self { source, span, baseline, mean: OnceLock::new() }
    }

    fn baseline_mean(&self) -> Result<Vec<f64>> {
        let channels = self.source.shape()[1];
        let share = (self.baseline.iter().map(Range::len).sum::<usize>() as f64).recip();
        let mut mean = vec![0.0; channels];
        let mut block = Vec::new();
        for piece in self.baseline.iter().flat_map(|span| pieces(span.clone(), block_length(channels))) {
            block.resize(channels * piece.len(), 0.0);
            self.source.read(0, self.span.start + piece.start, &mut block)?;
            for sample in block.chunks_exact(channels) {
                kernels::add_scaled(&mut mean, share, sample);
            }
        }
        Ok(mean)
    }

    fn read(&self, start: usize, out: &mut [f64]) -> Result<()> {
        self.source.read(0, self.span.start + start, out)?;
        if !self.baseline.is_empty() {
            let mean = self.mean.get_or_init(|| self.baseline_mean()).as_ref().map_err(Clone::clone)?;
            for sample in out.chunks_exact_mut(mean.len()) {
                kernels::add_scaled(sample, -1.0, mean);
            }
        }
        Ok(())
    }
}

pub(crate) struct Pooled {
    pub members: Vec<Member>,
    /// Where each continuous run starts, since they follow each other in one epoch; none if the members are epochs.
    pub starts: Option<Vec<usize>>,
    pub cache: Arc<Cache>,
}

impl Samples for Pooled {
    fn shape(&self) -> [usize; 3] {
        let last = &self.members[self.members.len() - 1];
        let channels = last.source.shape()[1];
        match &self.starts {
            Some(starts) => [1, channels, starts[starts.len() - 1] + last.span.len()],
            None => [self.members.len(), channels, last.span.len()],
        }
    }

    fn read(&self, epoch: usize, mut start: usize, mut out: &mut [f64]) -> Result<()> {
        let Some(starts) = &self.starts else { return self.members[epoch].read(start, out) };
        let channels = self.shape()[1];
        while !out.is_empty() {
            let run = starts.partition_point(|&first| first <= start) - 1;
            let count = (starts[run] + self.members[run].span.len() - start).min(out.len() / channels);
            let (part, rest) = out.split_at_mut(count * channels);
            self.members[run].read(start - starts[run], part)?;
            start += count;
            out = rest;
        }
        Ok(())
    }

    fn release(&self) {
        self.cache.release();
    }
}
