//! All that runs on the pushing thread. With a kernel, nothing here allocates or waits for a refit.

use crate::applied::History;
use crate::filter::NEGLIGIBLE;
use crate::interpolation::Interpolator;
use crate::layout::{PackedKernel, Product};
use crate::packed::Target;
use crate::pool::ThreadPool;
use crate::preprocess::Preprocessor;
use crate::simd::{CHUNK, Real};
use crate::triple_buffer::Receiver;
use esikit_model::{Job, Result};
use multiversion::multiversion;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// Channels or rows x samples. Planar values have the sample fastest, and interleaved ones the channel or row.
pub struct Block<V> {
    pub values: V,
    pub planar: bool,
}

/// The samples that a push reads.
pub enum Input<'a> {
    F32(&'a [f32]),
    F64(&'a [f64]),
}

/// The caller's buffer, which a push writes.
pub enum Output<'a> {
    F32(&'a mut [f32]),
    F64(&'a mut [f64]),
}

impl Input<'_> {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::F32(values) => values.len(),
            Self::F64(values) => values.len(),
        }
    }
}

/// Copies `span` of a block to `out`, interleaved.
fn gather<T: Real>(values: &[T], planar: bool, channels: usize, span: Range<usize>, out: &mut [f64]) {
    let (channel_step, sample_step) = if planar { (values.len() / channels, 1) } else { (1, channels) };
    for (sample, out) in span.zip(out.chunks_exact_mut(channels)) {
        let values = values[sample * sample_step..].iter().step_by(channel_step);
        out.iter_mut().zip(values).for_each(|(out, &value)| *out = value.into());
    }
}

/// The mean square of each row, with exponential weights.
pub struct RunningPower {
    decay: f64,
    weight: f64,
    sums: Vec<f64>,
    outputs: Vec<f64>,
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_squares(sums: &mut [f64], decay: f64, outputs: &[f64]) {
    for (sum, output) in sums.iter_mut().zip(outputs) {
        let new = decay * *sum + output * output;
        let new = if new < f64::INFINITY { new } else { *sum };
        *sum = if new < NEGLIGIBLE { 0.0 } else { new };
    }
}

impl RunningPower {
    /// With a time constant of `length` samples.
    pub fn new(rows: usize, length: f64) -> Self {
        Self {
            decay: (-1.0 / length).exp(),
            weight: 0.0,
            sums: vec![0.0; rows],
            outputs: vec![f64::NAN; rows * CHUNK],
        }
    }

    fn add(&mut self, valid: &[bool]) {
        for (outputs, _) in self.outputs.chunks_exact(self.sums.len()).zip(valid).filter(|(_, valid)| **valid)
        {
            add_squares(&mut self.sums, self.decay, outputs);
            self.weight = self.decay * self.weight + 1.0;
        }
    }
}

/// Multiplies chunks by whichever kernel it is given.
struct Multiplier {
    history: History,
    /// Those that an applier may use.
    threads: usize,
    pool: ThreadPool,
    singles: Vec<f32>,
    doubles: Vec<f64>,
    backwards: bool,
}

impl Multiplier {
    /// Writes the samples `span` of `out`, which holds `rows` rows.
    fn apply<O: Real>(
        &mut self,
        kernel: &PackedKernel,
        samples: &[f64],
        valid: &[bool],
        out: Block<&mut [O]>,
        rows: usize,
        span: Range<usize>,
    ) -> Result<()> {
        self.backwards ^= true;
        let Block { values, planar } = out;
        match &kernel.product {
            Product::Applied(applied) => {
                let [row_step, sample_step] = if planar { [values.len() / rows, 1] } else { [1, rows] };
                let write = |row: usize, sample: usize, value| {
                    values[row * row_step + (span.start + sample) * sample_step] = value
                };
                applied.apply(&Job::new(self.threads, &()), &mut self.history, samples, valid, write)?
            }
            Product::F32(packed) => packed.apply(
                &mut self.pool,
                samples,
                &mut self.singles,
                self.backwards,
                Target::new(values, rows, planar, span),
            ),
            Product::F64(packed) => packed.apply(
                &mut self.pool,
                samples,
                &mut self.doubles,
                self.backwards,
                Target::new(values, rows, planar, span),
            ),
        }
        Ok(())
    }
}

pub struct Pusher {
    preprocessor: Preprocessor,
    kernels: Receiver<Option<PackedKernel>>,
    /// The number of the kernel that `interpolator` is for.
    pub kernel: Option<u64>,
    interpolator: Interpolator,
    multiplier: Multiplier,
    power: Option<RunningPower>,
    chunk: Vec<f64>,
}

impl Pusher {
    pub fn new(
        preprocessor: Preprocessor,
        kernels: Receiver<Option<PackedKernel>>,
        pool: ThreadPool,
        power: Option<RunningPower>,
    ) -> Self {
        let channels = preprocessor.bad.len();
        let chunk = vec![0.0; channels * CHUNK];
        let multiplier = Multiplier {
            history: History::default(),
            threads: pool.threads(),
            pool,
            singles: vec![0.0; chunk.len()],
            doubles: chunk.clone(),
            backwards: false,
        };
        Self {
            preprocessor,
            kernels,
            kernel: None,
            interpolator: Interpolator::new(channels),
            multiplier,
            power,
            chunk,
        }
    }

    /// `out` holds `rows` rows and no more. Returns the number of samples that were not valid.
    pub fn push<O: Real>(
        &mut self,
        block: &Block<Input>,
        bad: &[AtomicBool],
        rows: usize,
        out: Block<&mut [O]>,
    ) -> Result<usize> {
        let Some(kernel) = self.kernels.latest() else { unreachable!("a stream starts with a kernel") };
        let mut changed = self.kernel.replace(kernel.number) != Some(kernel.number);
        for (channel, bad) in bad.iter().enumerate() {
            changed |= self.preprocessor.mark(channel, bad.load(Ordering::Relaxed));
        }
        if changed {
            self.interpolator.prepare(&kernel.gram, &self.preprocessor.bad);
        }
        let channels = bad.len();
        let count = block.values.len() / channels;
        let mut skipped = 0;
        for span in (0..count).step_by(CHUNK).map(|start| start..count.min(start + CHUNK)) {
            let samples = &mut self.chunk[..span.len() * channels];
            let valid = &mut [true; CHUNK][..span.len()];
            match block.values {
                Input::F32(values) => gather(values, block.planar, channels, span.clone(), samples),
                Input::F64(values) => gather(values, block.planar, channels, span.clone(), samples),
            }
            self.preprocessor.process(samples, valid);
            for (sample, &valid) in samples.chunks_exact_mut(channels).zip(&*valid) {
                if valid {
                    self.interpolator.apply(sample, &self.preprocessor.bad)
                } else {
                    sample.fill(f64::NAN)
                }
                skipped += usize::from(!valid);
            }
            if let Some(power) = &mut self.power {
                let out = Block { values: &mut power.outputs[..], planar: false };
                self.multiplier.apply(kernel, samples, valid, out, rows, 0..span.len())?;
                power.add(valid);
            } else {
                let out = Block { values: &mut *out.values, planar: out.planar };
                self.multiplier.apply(kernel, samples, valid, out, rows, span)?;
            }
        }
        if let Some(RunningPower { sums, weight, .. }) = &self.power {
            out.values.iter_mut().zip(sums).for_each(|(out, sum)| *out = O::of(sum / weight.max(1.0)));
        }
        self.preprocessor.publish();
        Ok(skipped)
    }
}
