//! Time courses, made in blocks so that they need never be in memory together.

use super::readout::{Readout, region_readout, vector_readout};
use esikit_model::numerics::blocks::{BLOCK, pieces, span_length, spans};
use esikit_model::numerics::nalgebra::{Dyn, U1};
use esikit_model::numerics::{Product, ViewMut, kernels, view_mut};
use esikit_model::samples::block_length;
use esikit_model::{
    Applying, Array, BLOCK_VALUES, Estimate, Job, Kernel, Matrix, Result, Samples, Signal, TimeCourse,
    limits, refuse,
};
use esikit_os as os;
use std::borrow::Cow;
use std::sync::Arc;

/// Samples in one product: with a block of sources, its output stays in the cache until magnitudes are taken.
const TILE: usize = 384;

/// Some samples of every row of one epoch.
pub struct TimeCourseBlock<'a> {
    pub epoch: usize,
    pub start: usize,
    pub length: usize,
    /// rows x `length`, with time fastest.
    pub values: &'a [f64],
}

/// One kind of time course of a result: stored in it, or to be made from its signal.
pub struct TimeCourses<'a> {
    estimate: &'a Estimate,
    kind: TimeCourse,
    shape: Vec<usize>,
    source: Source<'a>,
}

enum Source<'a> {
    Stored(&'a Arc<Array>),
    /// The kernel acts on these samples.
    Sensors(&'a dyn Samples, Plan),
    /// The estimator's own output.
    Outputs(&'a Array, Plan),
    Applied(Applying<'a>, Plan),
}

/// How the rows follow from the sources' outputs.
struct Plan {
    readout: Option<Readout>,
    /// Whether each row is the magnitude of three outputs.
    magnitudes: bool,
    /// The axes between epochs and samples.
    axes: Vec<usize>,
}

impl Plan {
    fn new(estimate: &Estimate, kind: TimeCourse) -> Result<Self> {
        let sources = estimate.sources().len();
        let is_free = estimate.record.components == 3;
        Ok(match kind {
            TimeCourse::Sources => Self { readout: None, magnitudes: is_free, axes: vec![sources] },
            TimeCourse::Vectors => Self {
                readout: (!is_free).then(|| vector_readout(estimate)).transpose()?,
                magnitudes: false,
                axes: vec![sources, 3],
            },
            TimeCourse::Regions => {
                let (readout, width) = region_readout(estimate)?;
                let axes = if width == 1 { vec![readout.rows] } else { vec![readout.rows / width, width] };
                Self { readout: Some(readout), magnitudes: false, axes }
            }
        })
    }

    fn rows(&self) -> usize {
        self.axes.iter().product()
    }

    /// From `length` samples of every output, to rows of `out` that lie `stride` apart.
    fn write(&self, outputs: &[f64], length: usize, out: &mut [f64], stride: usize) -> Result<()> {
        if self.magnitudes {
            write_magnitudes(outputs, length, out, stride);
            return Ok(());
        }
        let combined = self.readout.as_ref().map(|readout| readout.combine(outputs, length)).transpose()?;
        for (row, out) in
            combined.as_deref().unwrap_or(outputs).chunks_exact(length).zip(out.chunks_mut(stride))
        {
            out[..length].copy_from_slice(row);
        }
        Ok(())
    }
}

impl<'a> TimeCourses<'a> {
    /// Makes none of them yet. An error says why the result has none of this kind.
    pub fn of(estimate: &'a Estimate, kind: TimeCourse) -> Result<Self> {
        let record = &estimate.record;
        let name = kind.name();
        let source = match (estimate.arrays.get(name), &estimate.signal) {
            (Some(stored), _) => Source::Stored(stored),
            (None, Signal::Sensors(samples)) => match estimate.applying() {
                Some(applying) => Source::Applied(applying, Plan::new(estimate, kind)?),
                None => Source::Sensors(&**samples, Plan::new(estimate, kind)?),
            },
            (None, Signal::Outputs(outputs)) => Source::Outputs(outputs, Plan::new(estimate, kind)?),
            (None, Signal::None) if estimate.kernel().is_some() || estimate.applier.is_some() => refuse!(
                MissingContent,
                "there are no samples to make {name} from",
                "Solve or apply with a recording that has samples"
            ),
            (None, Signal::None) => refuse!(
                MissingContent,
                ("{} gave neither a kernel nor time courses, so there are no {name}", record.estimator),
                "Use the map"
            ),
        };
        let shape = match &source {
            Source::Stored(stored) => stored.shape.clone(),
            Source::Sensors(_, plan) | Source::Outputs(_, plan) | Source::Applied(_, plan) => {
                [record.epoch_count.as_slice(), &plan.axes, &[record.sample_count]].concat()
            }
        };
        Ok(Self { estimate, kind, shape, source })
    }

    /// As in a result file.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// All of them, in memory.
    pub fn to_array(&self, job: &Job) -> Result<Arc<Array>> {
        if let Source::Stored(stored) = self.source {
            return Ok(stored.clone());
        }
        let mut values = os::zeros(limits::check_array(self.kind.name(), &self.shape, 8)?);
        self.write_to(job, &mut values)?;
        Ok(Arc::new(Array::real(&self.shape, self.estimate.course_unit(), values)))
    }

    /// Writes all of them to `out`, which has exactly their size.
    pub fn write_to(&self, job: &Job, out: &mut [f64]) -> Result<()> {
        assert_eq!(out.len(), self.shape.iter().product::<usize>());
        let length = self.estimate.record.sample_count;
        match &self.source {
            _ if out.is_empty() => {}
            Source::Stored(stored) => out.copy_from_slice(stored.reals()),
            Source::Sensors(samples, plan) => {
                let filters = self.filters(job, plan, *samples)?;
                for (epoch, out) in out.chunks_exact_mut(plan.rows() * length).enumerate() {
                    for piece in pieces(0..length, filters.block_length()) {
                        filters.apply(
                            job,
                            epoch,
                            piece.start,
                            piece.len(),
                            &mut out[piece.start..],
                            length,
                        )?;
                    }
                }
            }
            Source::Outputs(outputs, plan) => {
                let each_epoch = outputs.reals().chunks_exact(outputs.shape[1..].iter().product());
                for (out, outputs) in out.chunks_exact_mut(plan.rows() * length).zip(each_epoch) {
                    plan.write(outputs, length, out, length)?;
                }
            }
            Source::Applied(applying, plan) => {
                job.stage("applying")?;
                applying.for_each_block(
                    job,
                    &applying.in_each_epoch(0..length),
                    |epoch, span, outputs| {
                        plan.write(
                            outputs,
                            span.len(),
                            &mut out[epoch * plan.rows() * length + span.start..],
                            length,
                        )
                    },
                )?;
            }
        }
        Ok(())
    }

    /// Calls `visit` with each block, in order.
    pub fn for_each_block(
        &self,
        job: &Job,
        mut visit: impl FnMut(TimeCourseBlock) -> Result<()>,
    ) -> Result<()> {
        if self.shape.contains(&0) {
            return Ok(());
        }
        if let Source::Applied(applying, plan) = &self.source {
            job.stage("applying")?;
            let mut values = Vec::new();
            let spans = applying.in_each_epoch(0..self.estimate.record.sample_count);
            return applying.for_each_block(job, &spans, |epoch, span, outputs| {
                values.resize(plan.rows() * span.len(), 0.0);
                plan.write(outputs, span.len(), &mut values, span.len())?;
                visit(TimeCourseBlock { epoch, start: span.start, length: span.len(), values: &values })
            });
        }
        let Source::Sensors(samples, plan) = &self.source else {
            let whole = self.to_array(job)?;
            let length = whole.shape.last().copied().unwrap_or(1);
            let in_epoch = whole.reals().len() / self.estimate.record.epoch_count.unwrap_or(1).max(1);
            let mut epochs = whole.reals().chunks(in_epoch.max(1)).enumerate();
            return epochs
                .try_for_each(|(epoch, values)| visit(TimeCourseBlock { epoch, start: 0, length, values }));
        };
        let filters = self.filters(job, plan, *samples)?;
        let rows = plan.rows();
        let [epochs, _, length] = samples.shape();
        let most = (BLOCK_VALUES / rows).clamp(1, filters.block_length()).min(length);
        let mut buffer = os::zeros(rows * most);
        for epoch in 0..epochs {
            for piece in pieces(0..length, most) {
                let values = &mut buffer[..rows * piece.len()];
                filters.apply(job, epoch, piece.start, piece.len(), values, piece.len())?;
                visit(TimeCourseBlock { epoch, start: piece.start, length: piece.len(), values })?;
            }
        }
        Ok(())
    }

    fn filters(&self, job: &Job, plan: &Plan, samples: &'a dyn Samples) -> Result<Filters<'a>> {
        job.stage("applying")?;
        let kernel = self.estimate.required_kernel()?;
        let values = match &plan.readout {
            Some(readout) => Cow::Owned(readout.combine(kernel.values, kernel.rows)?),
            None => Cow::Borrowed(kernel.values),
        };
        Ok(Filters { values, samples, per_row: if plan.magnitudes { 3 } else { 1 } })
    }
}

/// Columns of channels, and the samples that they act on.
struct Filters<'a> {
    values: Cow<'a, [f64]>,
    samples: &'a dyn Samples,
    /// 3 if each row is a magnitude, else 1.
    per_row: usize,
}

impl Filters<'_> {
    fn block_length(&self) -> usize {
        block_length(self.samples.shape()[1])
    }

    /// Writes `length` samples of each row to `out`, where rows lie `stride` apart.
    fn apply(
        &self,
        job: &Job,
        epoch: usize,
        start: usize,
        length: usize,
        out: &mut [f64],
        stride: usize,
    ) -> Result<()> {
        let [epochs, channels, total] = self.samples.shape();
        let mut block = Matrix::zeros(channels, length);
        self.samples.read(epoch, start, block.as_mut_slice())?;
        // With time down the columns, each tile is contiguous and the product lands in the order of the output.
        let tile = length.div_ceil(length.div_ceil(TILE)).next_multiple_of(8);
        let tiles = job
            .compute()
            .map(pieces(0..length, tile), |piece| (piece.start, block.columns_range(piece).transpose()));
        let filters = Kernel { values: &self.values, rows: channels, components: self.per_row };
        let rows = filters.source_count();
        job.try_map(spans(rows).zip(out.chunks_mut(span_length(rows) * stride)), |(span, out)| {
            let done = start as f64 + length as f64 * span.start as f64 / rows as f64;
            job.progress((epoch as f64 + done / total as f64) / epochs as f64)?;
            let mut scratch = Vec::new();
            for (sources, out) in pieces(span, BLOCK).zip(out.chunks_mut(BLOCK * stride)) {
                for (first, tile) in &tiles {
                    let product = Product::new(tile, filters.block(sources.clone()).view());
                    let height = tile.nrows();
                    if self.per_row == 1 {
                        let out = ViewMut::from_slice_with_strides_generic(
                            &mut out[*first..],
                            Dyn(height),
                            Dyn(sources.len()),
                            U1,
                            Dyn(stride),
                        );
                        job.compute().multiply(out, product);
                    } else {
                        scratch.resize(3 * height * sources.len(), 0.0);
                        job.compute().multiply(view_mut(&mut scratch, height), product);
                        write_magnitudes(&scratch, height, &mut out[*first..], stride);
                    }
                }
            }
            Ok(())
        })?;
        Ok(())
    }
}

/// The magnitude of each three courses of `length` in `components`, to rows of `out` that lie `stride` apart.
fn write_magnitudes(components: &[f64], length: usize, out: &mut [f64], stride: usize) {
    for (source, out) in components.chunks_exact(3 * length).zip(out.chunks_mut(stride)) {
        kernels::magnitudes(
            &source[..length],
            &source[length..2 * length],
            &source[2 * length..],
            &mut out[..length],
        );
    }
}
