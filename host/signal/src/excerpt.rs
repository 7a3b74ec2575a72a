//! Some of the samples: a window of every epoch or run, less what is left out.

use esikit_model::numerics::blocks::pieces;
use esikit_model::samples::block_length;
use esikit_model::{Job, Result, Samples};
use std::ops::Range;
use std::sync::Arc;

/// Neighbouring samples of one epoch.
#[derive(Clone, Debug, PartialEq)]
pub struct Piece {
    pub epoch: usize,
    pub span: Range<usize>,
}

#[derive(Clone)]
pub struct Excerpt {
    pub samples: Arc<dyn Samples>,
    /// [`overlaps`](Self::overlaps) needs them in order, and apart from each other.
    pub pieces: Vec<Piece>,
}

impl Excerpt {
    /// `spans` of every epoch.
    pub fn of_each_epoch(samples: Arc<dyn Samples>, spans: &[Range<usize>]) -> Self {
        let epochs = 0..samples.shape()[0];
        let pieces =
            epochs.flat_map(|epoch| spans.iter().map(move |span| Piece { epoch, span: span.clone() }));
        Self { pieces: pieces.collect(), samples }
    }

    pub fn whole(samples: Arc<dyn Samples>) -> Self {
        let all = 0..samples.shape()[2];
        Self::of_each_epoch(samples, &[all])
    }

    pub fn sample_count(&self) -> usize {
        self.pieces.iter().map(|piece| piece.span.len()).sum()
    }

    /// Its pieces, cut to at most `length` samples.
    pub(crate) fn split(&self, length: usize) -> impl Iterator<Item = Piece> {
        self.pieces.iter().flat_map(move |piece| {
            pieces(piece.span.clone(), length).map(|span| Piece { epoch: piece.epoch, span })
        })
    }

    /// The parts of `piece` that it holds.
    pub(crate) fn overlaps(&self, piece: &Piece) -> impl Iterator<Item = Range<usize>> {
        let Piece { epoch, span: Range { start, end } } = *piece;
        let earlier = self.pieces.partition_point(|own| (own.epoch, own.span.end) <= (epoch, start));
        let near =
            self.pieces[earlier..].iter().take_while(move |own| own.epoch == epoch && own.span.start < end);
        near.map(move |own| own.span.start.max(start)..own.span.end.min(end))
    }

    /// Reads it in order, and calls `visit` with each block and where it lies.
    pub fn for_each_block(&self, job: &Job, mut visit: impl FnMut(&Piece, &mut [f64])) -> Result<()> {
        let channels = self.samples.shape()[1];
        let total = self.sample_count() as f64;
        let mut done = 0;
        let mut block = Vec::new();
        for piece in self.split(block_length(channels)) {
            job.progress(done as f64 / total)?;
            block.resize(channels * piece.span.len(), 0.0);
            self.samples.read(piece.epoch, piece.span.start, &mut block)?;
            visit(&piece, &mut block);
            done += piece.span.len();
        }
        Ok(())
    }
}
