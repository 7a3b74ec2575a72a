//! What turns samples into time courses where no kernel has been formed: an estimator's own function, or a kernel's
//! factors.

use crate::numerics::blocks::pieces;
use crate::samples::block_length;
use crate::{Job, Matrix, Result, Samples, limits};
use esikit_os as os;
use std::ops::Range;

/// The values in one block of time courses: 64 MB.
pub const BLOCK_VALUES: usize = 1 << 23;

pub trait Applier: Send + Sync {
    fn unit(&self) -> &str;

    /// The samples before and after a sample that its output depends on.
    fn margins(&self) -> [usize; 2];

    /// `block` is channels x samples, in volts, with the margins at its ends. `out` gets a row of the samples between
    /// them for each component of each kept source.
    fn apply(&self, job: &Job, block: Matrix, out: &mut [f64]) -> Result<()>;

    /// If it stands for a kernel: the filters of these kept sources, laid out as that kernel's are.
    fn filters(&self, _job: &Job, _sources: Range<usize>) -> Option<Result<Matrix>> {
        None
    }
}

/// An applier at work on a recording.
#[derive(Clone, Copy)]
pub struct Applying<'a> {
    pub applier: &'a dyn Applier,
    pub samples: &'a dyn Samples,
    /// Of the output: the kept sources times their components.
    pub rows: usize,
}

impl Applying<'_> {
    /// Calls `visit` with each block of the `spans`, in order: its epoch, its samples, and its rows.
    pub fn for_each_block(
        &self,
        job: &Job,
        spans: &[(usize, Range<usize>)],
        mut visit: impl FnMut(usize, Range<usize>, &[f64]) -> Result<()>,
    ) -> Result<()> {
        let longest = spans.iter().map(|(_, span)| span.len()).max().unwrap_or(0);
        let most =
            (BLOCK_VALUES / self.rows.max(1)).min(block_length(self.samples.shape()[1])).min(longest).max(1);
        let mut buffer = os::zeros(limits::check_array("the time courses", &[self.rows, most], 8)?);
        let total: usize = spans.iter().map(|(_, span)| span.len()).sum();
        let mut done = 0;
        for (epoch, span) in spans {
            for piece in pieces(span.clone(), most) {
                job.progress(done as f64 / total as f64)?;
                done += piece.len();
                let out = &mut buffer[..self.rows * piece.len()];
                self.applier.apply(job, self.with_margins(*epoch, &piece)?, out)?;
                visit(*epoch, piece, out)?;
            }
        }
        Ok(())
    }

    /// `span` of every epoch.
    pub fn in_each_epoch(&self, span: Range<usize>) -> Vec<(usize, Range<usize>)> {
        (0..self.samples.shape()[0]).map(|epoch| (epoch, span.clone())).collect()
    }

    /// Beyond the epoch's ends, its first and its last sample are repeated.
    fn with_margins(&self, epoch: usize, span: &Range<usize>) -> Result<Matrix> {
        let [_, channels, length] = self.samples.shape();
        let [before, after] = self.applier.margins();
        let inside = span.start.saturating_sub(before)..(span.end + after).min(length);
        let mut known = Matrix::zeros(channels, inside.len());
        self.samples.read(epoch, inside.start, known.as_mut_slice())?;
        let column = |shifted: usize| shifted.saturating_sub(before).min(length - 1) - inside.start;
        Ok(known.select_columns(&Vec::from_iter((span.start..span.end + before + after).map(column))))
    }
}
