//! A kernel that an estimator gave as factors: each source's filters are F' L M', with L its lead field.

use crate::prepare::Blocks;
use esikit_model::numerics::blocks::{BLOCK, Leadfield, pieces, span_length, spans};
use esikit_model::numerics::{Matrix3, Product, Transpose, kernels, view, view_mut};
use esikit_model::{Applier, Array, Job, Matrix, Result, limits};
use esikit_os as os;
use std::ops::Range;

pub(crate) struct Factors {
    leadfield: Blocks,
    /// The head's source for each kept one.
    sources: Vec<usize>,
    /// F', blind to the reference.
    sensor_factor: Matrix,
    /// M of each kept source: K x components x the lead field's components.
    source_factors: Array,
}

impl Factors {
    pub fn new(leadfield: Blocks, sources: &[i64], sensor_factor: &Array, source_factors: Array) -> Self {
        let sensors = &leadfield.sensors;
        let sensor_factor = sensors.referenced(view(sensor_factor.reals(), sensors.count()).into_owned());
        let sources = sources.iter().map(|&source| source as usize).collect();
        Self { leadfield, sources, sensor_factor, source_factors }
    }

    fn components(&self) -> usize {
        self.source_factors.shape[1]
    }

    /// L M' of some kept sources.
    fn mixed(&self, job: &Job, kept: Range<usize>) -> Result<Matrix> {
        let [outputs, inputs] = [self.components(), self.leadfield.components];
        let columns = self.leadfield.of(job, &self.sources[kept.clone()])?;
        let factor = |row: usize| {
            let values = &self.source_factors.reals()[row * outputs * inputs..];
            Matrix3::from_fn(|input, output| {
                if input < inputs && output < outputs { values[output * inputs + input] } else { 0.0 }
            })
        };
        let mut mixed = Matrix::zeros(columns.nrows(), kept.len() * outputs);
        kernels::mix(
            Leadfield::new(&columns, inputs),
            &Vec::from_iter(kept.map(factor)),
            outputs,
            mixed.as_mut_slice(),
        );
        Ok(mixed)
    }

    /// Writes `left` L M' of every kept source to `out`.
    fn multiply(&self, job: &Job, left: &Matrix, out: &mut [f64]) -> Result<()> {
        let count = self.sources.len();
        let width = left.nrows() * self.components();
        job.try_map(spans(count).zip(out.chunks_mut(span_length(count) * width)), |(span, out)| {
            for (kept, out) in pieces(span, BLOCK).zip(out.chunks_mut(BLOCK * width)) {
                job.progress(0.0)?;
                job.compute()
                    .multiply(view_mut(out, left.nrows()), Product::new(left, &self.mixed(job, kept)?));
            }
            Ok(())
        })?;
        Ok(())
    }

    /// K x components x channels.
    pub fn kernel(&self, job: &Job) -> Result<Array> {
        let shape = [self.sources.len(), self.components(), self.sensor_factor.nrows()];
        let mut values = os::zeros(limits::check_array("the kernel", &shape, 8)?);
        self.multiply(job, &self.sensor_factor, &mut values)?;
        Ok(Array::real(&shape, self.unit(), values))
    }
}

impl Applier for Factors {
    fn unit(&self) -> &str {
        &self.source_factors.unit
    }

    fn margins(&self) -> [usize; 2] {
        [0, 0]
    }

    fn apply(&self, job: &Job, block: Matrix, out: &mut [f64]) -> Result<()> {
        self.multiply(job, &job.compute().product(block.t(), &self.sensor_factor), out)
    }

    fn filters(&self, job: &Job, sources: Range<usize>) -> Option<Result<Matrix>> {
        Some(self.mixed(job, sources).map(|mixed| job.compute().product(&self.sensor_factor, &mixed)))
    }
}
