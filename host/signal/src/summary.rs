//! One pass over a condition's samples, for all that is needed of them: a second would filter them again.

use crate::excerpt::{Excerpt, Piece};
use crate::moments::Moments;
use crate::outliers::Amplitudes;
use esikit_model::numerics::kernels;
use esikit_model::samples::block_length;
use esikit_model::{Job, Matrix, Result, limits};
use std::iter::Peekable;

/// Every `step`th sample of the mean over epochs.
#[derive(Clone)]
pub struct Thinned {
    pub step: usize,
    pub mean: Matrix,
}

/// What to gather.
pub(crate) struct Survey<'a> {
    /// All that is read.
    pub whole: &'a Excerpt,
    /// Parts of it that need moments of their own.
    pub parts: &'a [&'a Excerpt],
    /// Each epoch's weight in the mean.
    pub weights: &'a [f64],
    pub step: usize,
    /// The samples in each stretch of continuous data whose amplitude is taken; none for epochs, which count whole.
    pub stretch: Option<usize>,
}

pub(crate) struct Summary {
    pub whole: Moments,
    /// One for each of the survey's.
    pub parts: Vec<Moments>,
    pub thinned: Thinned,
    pub amplitudes: Amplitudes,
}

/// With fewer samples in a task, merging its moments would cost as much as taking them.
const LEAST_TASK: usize = 2048;

/// The summary of a few pieces.
struct Partial {
    whole: Moments,
    /// None where a part is the whole.
    parts: Vec<Option<Moments>>,
    /// Weighted sums of thinned samples, each with the place of its first.
    sums: Vec<(usize, Vec<f64>)>,
    amplitudes: Amplitudes,
}

/// The next pieces, with about `length` samples in all.
fn next_task(pieces: &mut Peekable<impl Iterator<Item = Piece>>, length: usize) -> Option<Vec<Piece>> {
    let mut task = vec![pieces.next()?];
    let mut count = task[0].span.len();
    while let Some(piece) = pieces.next_if(|piece| count + piece.span.len() <= length) {
        count += piece.span.len();
        task.push(piece);
    }
    Some(task)
}

impl Survey<'_> {
    pub fn run(&self, job: &Job) -> Result<Summary> {
        let [_, channels, length] = self.whole.samples.shape();
        let columns = length.div_ceil(self.step);
        limits::check_array("the average", &[channels, columns], 8)?;
        let mut summary = Summary {
            whole: Moments::none(channels),
            parts: vec![Moments::none(channels); self.parts.len()],
            thinned: Thinned { step: self.step, mean: Matrix::zeros(channels, columns) },
            amplitudes: Amplitudes::new(channels),
        };
        let longest = block_length(channels);
        let mut pieces =
            self.whole.split(self.stretch.map_or(longest, |stretch| stretch.min(longest))).peekable();
        // A task's samples then stay in the cache through all that is measured of them.
        let most = (longest / 8).max(LEAST_TASK);
        let total = self.whole.sample_count() as f64;
        // Tasks are cut by size alone and merged in order, so neither the batch nor the threads change the sums.
        let batch = ((1 << 22) / (channels * channels)).clamp(2, 32 * job.threads());
        while pieces.peek().is_some() {
            job.progress(summary.whole.count as f64 / total)?;
            let tasks = Vec::from_iter(std::iter::from_fn(|| next_task(&mut pieces, most)).take(batch));
            for partial in job.try_map(tasks, |task| self.summarise(job, &task))? {
                summary.whole = summary.whole.merged(&partial.whole);
                let parts = summary.parts.into_iter().zip(&partial.parts);
                summary.parts =
                    parts.map(|(sum, part)| sum.merged(part.as_ref().unwrap_or(&partial.whole))).collect();
                for (first, sum) in partial.sums {
                    let place = &mut summary.thinned.mean.as_mut_slice()[first * channels..][..sum.len()];
                    kernels::add_scaled(place, 1.0, &sum);
                }
                summary.amplitudes.append(partial.amplitudes, self.stretch.is_none());
            }
        }
        Ok(summary)
    }

    /// Neighbouring stretches are read together, since a file is slow to read in small parts.
    fn read(&self, task: &[Piece], channels: usize) -> Result<Vec<f64>> {
        let count = |pieces: &[Piece]| channels * pieces.iter().map(|piece| piece.span.len()).sum::<usize>();
        let mut block = vec![0.0; count(task)];
        let mut filled = 0;
        for neighbours in task.chunk_by(|a, b| a.epoch == b.epoch && a.span.end == b.span.start) {
            let out = &mut block[filled..][..count(neighbours)];
            self.whole.samples.read(neighbours[0].epoch, neighbours[0].span.start, out)?;
            filled += out.len();
        }
        Ok(block)
    }

    fn summarise(&self, job: &Job, task: &[Piece]) -> Result<Partial> {
        let channels = self.whole.samples.shape()[1];
        let mut block = self.read(task, channels)?;
        let mut rest = &block[..];
        let located = Vec::from_iter(task.iter().map(|piece| {
            let (own, later) = rest.split_at(channels * piece.span.len());
            rest = later;
            (piece, own)
        }));
        let mut amplitudes = Amplitudes::new(channels);
        let mut sums = Vec::new();
        for &(piece, samples) in &located {
            amplitudes.add(piece, samples);
            self.add_thinned(&mut sums, piece, samples);
        }
        let moments_of = |part: &&Excerpt| {
            let mut slices = Vec::new();
            for &(piece, samples) in &located {
                let within = |span: std::ops::Range<usize>| {
                    &samples[(span.start - piece.span.start) * channels..][..span.len() * channels]
                };
                slices.extend(part.overlaps(piece).map(within));
            }
            let is_whole = slices.iter().map(|slice| slice.len()).sum::<usize>() == block.len();
            (!is_whole).then(|| Moments::of_block(job, &mut slices.concat(), channels))
        };
        let parts = self.parts.iter().map(moments_of).collect();
        Ok(Partial { whole: Moments::of_block(job, &mut block, channels), parts, sums, amplitudes })
    }

    fn add_thinned(&self, sums: &mut Vec<(usize, Vec<f64>)>, piece: &Piece, samples: &[f64]) {
        let channels = samples.len() / piece.span.len();
        let first = piece.span.start.div_ceil(self.step);
        let size = (piece.span.end.div_ceil(self.step) - first) * channels;
        if sums.last().is_none_or(|(place, sum)| (*place, sum.len()) != (first, size)) {
            sums.push((first, vec![0.0; size]));
        }
        let last = sums.len() - 1;
        let kept =
            samples.chunks_exact(channels).skip(first * self.step - piece.span.start).step_by(self.step);
        for (sum, sample) in sums[last].1.chunks_exact_mut(channels).zip(kept) {
            kernels::add_scaled(sum, self.weights[piece.epoch], sample);
        }
    }
}
