//! Samples, read in blocks.

use crate::numerics::blocks::pieces;
use crate::{Job, Matrix, Result, Strided, limits};
use esikit_os as os;
use std::ops::Range;

/// Samples that are read on demand, since a recording may outgrow memory.
pub trait Samples: Send + Sync {
    /// Epochs, channels, and samples in each epoch.
    fn shape(&self) -> [usize; 3];

    /// Fills `out` with whole samples of one epoch from `start` on, with the channel fastest. The span is
    /// within the epoch. An error names the file.
    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()>;

    /// Lets go of what is kept only to make further reads quick.
    fn release(&self) {}
}

impl Samples for Strided {
    fn shape(&self) -> [usize; 3] {
        Strided::shape(self)
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let channels = Strided::shape(self)[1];
        let rows: Vec<_> =
            (0..channels).map(|channel| self.offset(0, epoch) + self.offset(1, channel)).collect();
        for (piece, out) in
            pieces(start..start + out.len() / channels, 256).zip(out.chunks_mut(256 * channels))
        {
            self.gather(&rows, &piece.map(|sample| self.offset(2, sample)).collect::<Vec<_>>(), out);
        }
        Ok(())
    }
}

/// The samples in a block: about 8 MB of them.
pub fn block_length(channels: usize) -> usize {
    ((1 << 20) / channels.max(1)).max(256)
}

/// Reads `span` of every epoch in order, and calls `visit` with the epoch, the first sample and each block.
pub fn for_each_block(
    job: &Job,
    samples: &dyn Samples,
    span: Range<usize>,
    mut visit: impl FnMut(usize, usize, &mut [f64]) -> Result<()>,
) -> Result<()> {
    let [epochs, channels, _] = samples.shape();
    let mut buffer = vec![0.0; channels * block_length(channels).min(span.len())];
    for epoch in 0..epochs {
        for piece in pieces(span.clone(), block_length(channels)) {
            job.progress(
                (epoch as f64 + (piece.start - span.start) as f64 / span.len() as f64) / epochs as f64,
            )?;
            let block = &mut buffer[..channels * piece.len()];
            samples.read(epoch, piece.start, block)?;
            visit(epoch, piece.start, block)?;
        }
    }
    Ok(())
}

/// All of `samples` in memory, as channels x (epochs * samples).
pub fn read_all(samples: &dyn Samples) -> Result<Matrix> {
    let shape @ [epochs, channels, length] = samples.shape();
    let mut values = os::zeros(limits::check_array("the recording", &shape, 8)?);
    for (epoch, out) in values.chunks_mut((channels * length).max(1)).enumerate() {
        for (index, out) in out.chunks_mut(channels * block_length(channels)).enumerate() {
            samples.read(epoch, index * block_length(channels), out)?;
        }
    }
    Ok(Matrix::from_vec(channels, epochs * length, values))
}
