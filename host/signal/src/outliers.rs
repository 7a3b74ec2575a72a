//! Epochs and stretches that are far larger than the rest, by their peak-to-peak amplitude after filtering.
//!
//! Amplitudes are in the average reference, so they do not depend on the recording's own. Each channel is held against
//! its own upper quartile, which a quarter of the epochs may spoil without moving, and which blinks raise only at the
//! front of the head.

use crate::excerpt::Piece;
use esikit_model::numerics::kernels;
use esikit_model::statistics::{median, quantile};

/// Ordinary EEG passes this many times a channel's usual amplitude in a few of a hundred seconds.
pub(crate) const OUTLYING: f64 = 3.0;
/// With fewer epochs or stretches, no amplitude is the usual one.
pub(crate) const FEWEST: usize = 5;

/// Of one channel in one piece.
#[derive(Clone, Copy)]
struct Amplitude {
    low: f64,
    high: f64,
    /// The sum of squares about its mean.
    energy: f64,
}

pub(crate) struct Amplitudes {
    pub pieces: Vec<Piece>,
    channels: usize,
    /// channels x pieces.
    values: Vec<Amplitude>,
}

/// A piece that passes a limit, with the channel that passes its own by the most.
pub(crate) struct Outlier {
    /// Among the pieces.
    pub index: usize,
    pub channel: usize,
    /// Peak to peak.
    pub volts: f64,
}

impl Amplitudes {
    pub fn new(channels: usize) -> Self {
        Self { pieces: Vec::new(), channels, values: Vec::new() }
    }

    pub fn add(&mut self, piece: &Piece, samples: &[f64]) {
        let channels = self.channels;
        // Relative to the first sample, so that an offset cannot ruin the sum of squares.
        let first = &samples[..channels];
        let first_mean = first.iter().sum::<f64>() / channels as f64;
        let [mut lows, mut highs, mut sums, mut squares, mut shifted] = [(); 5].map(|()| vec![0.0; channels]);
        let shares = vec![(channels as f64).recip(); channels];
        for sample in samples.chunks_exact(channels) {
            let reference = kernels::dot(sample, &shares) - first_mean;
            for ((shifted, value), first) in shifted.iter_mut().zip(sample).zip(first) {
                *shifted = value - first - reference;
            }
            for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(&shifted) {
                // Unlike `min` and `max`, which mind NaN, these become single vector instructions.
                *low = if value < *low { value } else { *low };
                *high = if value > *high { value } else { *high };
            }
            for ((sum, square), value) in sums.iter_mut().zip(&mut squares).zip(&shifted) {
                *sum += value;
                *square += value * value;
            }
        }
        self.pieces.push(piece.clone());
        self.values.extend((0..channels).map(|channel| Amplitude {
            low: lows[channel] + first[channel] - first_mean,
            high: highs[channel] + first[channel] - first_mean,
            energy: squares[channel] - sums[channel].powi(2) / piece.span.len() as f64,
        }));
    }

    /// With `whole_epochs`, the pieces of one epoch become one.
    pub fn append(&mut self, later: Self, whole_epochs: bool) {
        for (piece, values) in later.pieces.into_iter().zip(later.values.chunks_exact(self.channels)) {
            let Some(last) = self.pieces.last_mut().filter(|last| whole_epochs && last.epoch == piece.epoch)
            else {
                self.pieces.push(piece);
                self.values.extend(values);
                continue;
            };
            last.span.end = piece.span.end;
            let start = self.values.len() - self.channels;
            for (own, more) in self.values[start..].iter_mut().zip(values) {
                *own = Amplitude {
                    low: own.low.min(more.low),
                    high: own.high.max(more.high),
                    energy: own.energy + more.energy,
                };
            }
        }
    }

    fn of_channel(&self, channel: usize) -> impl Iterator<Item = &Amplitude> {
        self.values[channel..].iter().step_by(self.channels)
    }

    /// Each channel's upper quartile, or the median channel's where that is larger; none if the pieces are too few.
    pub fn usual(&self) -> Option<Vec<f64>> {
        if self.pieces.len() < FEWEST {
            return None;
        }
        let upper = |channel| {
            quantile(&mut Vec::from_iter(self.of_channel(channel).map(|one| one.high - one.low)), 0.75)
        };
        let own = Vec::from_iter((0..self.channels).map(upper));
        let middle = median(own.iter().copied());
        (middle > 0.0).then(|| own.iter().map(|own| own.max(middle)).collect())
    }

    /// `limits` has one for each channel.
    pub fn above(&self, limits: &[f64]) -> Vec<Outlier> {
        let worst = |(index, values): (usize, &[Amplitude])| {
            let all = values.iter().enumerate().map(|(channel, one)| Outlier {
                index,
                channel,
                volts: one.high - one.low,
            });
            let excess = |outlier: &Outlier| outlier.volts / limits[outlier.channel];
            all.max_by(|a, b| excess(a).total_cmp(&excess(b))).filter(|worst| excess(worst) > 1.0)
        };
        self.values.chunks_exact(self.channels).enumerate().filter_map(worst).collect()
    }

    /// A channel's power in all the pieces, over its power without the `outliers`, which are in order.
    pub fn inflation(&self, channel: usize, outliers: &[Outlier]) -> f64 {
        let power = |is_kept: &dyn Fn(usize) -> bool| {
            let kept = || {
                self.pieces
                    .iter()
                    .zip(self.of_channel(channel))
                    .enumerate()
                    .filter(|(index, _)| is_kept(*index))
            };
            kept().map(|(_, (_, one))| one.energy).sum::<f64>()
                / kept().map(|(_, (piece, _))| piece.span.len()).sum::<usize>() as f64
        };
        power(&|_| true)
            / power(&|index| outliers.binary_search_by_key(&index, |outlier| outlier.index).is_err())
    }
}
