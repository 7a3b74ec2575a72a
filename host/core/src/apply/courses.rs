//! Time courses, made in blocks so that they need never be in memory together.

use super::readout::Readout;
use crate::numerics::blocks::{BLOCK, Leadfield, pieces, span_length, spans};
use crate::numerics::nalgebra::{Dyn, U1};
use crate::numerics::{Backend, Product, ViewMut, kernels, view_mut};
use crate::signal::block_length;
use crate::{Array, Estimate, Job, Matrix, Result, Samples, Signal, limits, names, os, refuse};
use std::borrow::Cow;
use std::sync::Arc;

/// The values in one block of time courses: 64 MB.
const BLOCK_VALUES: usize = 1 << 23;
/// Samples in one product: with a block of sources, its output stays in the cache until magnitudes are taken.
const TILE: usize = 384;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Course {
    /// Signed for one component, the magnitude for three.
    Timecourses,
    Vectors,
    Regions,
}

impl Course {
    pub const ALL: [Self; 3] = [Self::Timecourses, Self::Vectors, Self::Regions];

    /// As in a result file.
    pub fn name(self) -> &'static str {
        ["timecourses", "vectors", "regions/timecourses"][self as usize]
    }
}

/// Some samples of every row of one epoch.
pub struct CourseBlock<'a> {
    pub epoch: usize,
    pub start: usize,
    pub length: usize,
    /// rows x `length`, with time fastest.
    pub values: &'a [f64],
}

/// How a course follows from the sources' outputs.
struct Plan {
    readout: Option<Readout>,
    /// Whether each row is the magnitude of three outputs.
    magnitudes: bool,
    /// The axes between epochs and samples.
    axes: Vec<usize>,
}

impl Estimate {
    pub(crate) fn required_kernel(&self) -> Result<Leadfield<'_>> {
        match self.kernel() {
            Some(kernel) => Ok(kernel),
            None => refuse!(
                "this result of {} has no kernel. Use a linear estimator, and save its kernel",
                self.record.estimator
            ),
        }
    }

    fn plan(&self, course: Course) -> Result<Plan> {
        if matches!(self.signal, Signal::None) {
            match self.kernel() {
                Some(_) => refuse!(
                    "there are no samples to make {} from. Solve or apply with a recording that has samples",
                    course.name()
                ),
                None => refuse!(
                    "{} gave neither a kernel nor time courses, so there are no {}. Save the map",
                    self.record.estimator,
                    course.name()
                ),
            }
        }
        let (sources, free) = (self.sources().len(), self.record.components == 3);
        Ok(match course {
            Course::Timecourses => Plan { readout: None, magnitudes: free, axes: vec![sources] },
            Course::Vectors => Plan {
                readout: (!free).then(|| self.vector_readout()).transpose()?,
                magnitudes: false,
                axes: vec![sources, 3],
            },
            Course::Regions => {
                let (readout, width) = self.region_readout()?;
                let axes = if width == 1 { vec![readout.rows] } else { vec![readout.rows / width, width] };
                Plan { readout: Some(readout), magnitudes: false, axes }
            }
        })
    }

    /// The shape that `course` has in a result file. An error says why there is none.
    pub fn course_shape(&self, course: Course) -> Result<Vec<usize>> {
        if let Some(stored) = self.array(course.name()) {
            return Ok(stored.shape.clone());
        }
        Ok(self
            .record
            .epoch_count
            .into_iter()
            .chain(self.plan(course)?.axes)
            .chain([self.record.sample_count])
            .collect())
    }

    /// The unit of every course.
    pub fn course_unit(&self) -> &str {
        let stored = || Course::ALL.iter().find_map(|course| self.array(course.name()));
        match &self.signal {
            Signal::Outputs(outputs) => &outputs.unit,
            _ => self.array(names::KERNEL).or_else(stored).map_or("", |array| &array.unit),
        }
    }

    /// All of `course`, in memory.
    pub fn course(&self, job: &Job, course: Course) -> Result<Arc<Array>> {
        if let Some(stored) = self.arrays.get(course.name()) {
            return Ok(stored.clone());
        }
        let shape = self.course_shape(course)?;
        let mut values = os::zeros(limits::check_array(course.name(), &shape, 8)?);
        self.course_into(job, course, &mut values)?;
        Ok(Arc::new(Array::real(&shape, self.course_unit(), values)))
    }

    /// Writes all of `course` to `out`, which has exactly its size.
    pub fn course_into(&self, job: &Job, course: Course, out: &mut [f64]) -> Result<()> {
        assert_eq!(out.len(), self.course_shape(course)?.iter().product::<usize>());
        if let Some(stored) = self.array(course.name()) {
            out.copy_from_slice(stored.reals());
            return Ok(());
        }
        let (plan, length) = (self.plan(course)?, self.record.sample_count);
        let epochs = out.chunks_exact_mut(plan.axes.iter().product::<usize>() * length).enumerate();
        match &self.signal {
            Signal::Sensors(samples) => {
                let filters = self.filters(job, &plan, &**samples)?;
                for (epoch, out) in epochs {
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
            Signal::Outputs(outputs) => {
                let each_epoch = outputs.reals().chunks_exact(outputs.shape[1..].iter().product());
                for ((_, out), outputs) in epochs.zip(each_epoch) {
                    match &plan.readout {
                        Some(readout) => out.copy_from_slice(&readout.combine(outputs, length)?),
                        None if plan.magnitudes => write_magnitudes(outputs, length, out, length),
                        None => out.copy_from_slice(outputs),
                    }
                }
            }
            Signal::None => unreachable!("a plan needs a signal"),
        }
        Ok(())
    }

    /// Calls `visit` with each block of `course`, in order.
    pub fn for_each_course_block(
        &self,
        job: &Job,
        course: Course,
        mut visit: impl FnMut(CourseBlock) -> Result<()>,
    ) -> Result<()> {
        let (Signal::Sensors(samples), None) = (&self.signal, self.array(course.name())) else {
            let whole = self.course(job, course)?;
            let length = whole.shape.last().copied().unwrap_or(1);
            let epochs = whole
                .reals()
                .chunks((whole.reals().len() / self.record.epoch_count.unwrap_or(1).max(1)).max(1));
            return epochs
                .enumerate()
                .try_for_each(|(epoch, values)| visit(CourseBlock { epoch, start: 0, length, values }));
        };
        let plan = self.plan(course)?;
        let (filters, rows, [epochs, _, length]) =
            (self.filters(job, &plan, &**samples)?, plan.axes.iter().product::<usize>(), samples.shape());
        let most = (BLOCK_VALUES / rows).clamp(1, filters.block_length()).min(length);
        let mut buffer = os::zeros(rows * most);
        for epoch in 0..epochs {
            for piece in pieces(0..length, most) {
                let values = &mut buffer[..rows * piece.len()];
                filters.apply(job, epoch, piece.start, piece.len(), values, piece.len())?;
                visit(CourseBlock { epoch, start: piece.start, length: piece.len(), values })?;
            }
        }
        Ok(())
    }

    fn filters<'a>(&'a self, job: &Job, plan: &Plan, samples: &'a dyn Samples) -> Result<Filters<'a>> {
        job.stage("applying")?;
        let kernel = self.required_kernel()?;
        let combined =
            plan.readout.as_ref().map(|readout| readout.combine(kernel.values, kernel.rows)).transpose()?;
        Ok(Filters {
            values: combined.map_or(kernel.values.into(), Cow::Owned),
            samples,
            per_row: if plan.magnitudes { 3 } else { 1 },
        })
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
        let filters = Leadfield { values: &self.values, rows: channels, components: self.per_row };
        let rows = filters.source_count();
        job.compute().try_map(
            spans(rows).zip(out.chunks_mut(span_length(rows) * stride)),
            |(span, out)| {
                let done = start as f64 + length as f64 * span.start as f64 / rows as f64;
                job.progress((epoch as f64 + done / total as f64) / epochs as f64)?;
                let mut scratch = Vec::new();
                for (sources, out) in pieces(span, BLOCK).zip(out.chunks_mut(BLOCK * stride)) {
                    for (first, tile) in &tiles {
                        let (product, height) =
                            (Product::new(tile, filters.block(sources.clone()).view()), tile.nrows());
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
            },
        )?;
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
