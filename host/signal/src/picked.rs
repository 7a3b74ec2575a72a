//! The first step: some channels of a recording, in volts, with every value finite.

use crate::timeline::Timeline;
use esikit_model::numerics::kernels;
use esikit_model::samples::block_length;
use esikit_model::{Recording, Result, Samples, refuse, setting};
use std::ops::Range;
use std::sync::Arc;

/// Beyond this the fourth powers that shrinkage takes would overflow; no unit is that far off.
const LARGEST: f64 = 1e60;

/// Its samples are counted as on its [`Timeline`].
pub(crate) struct Picked {
    source: Arc<dyn Samples>,
    /// The recording's index of each channel.
    rows: Vec<usize>,
    /// The volts in each one's unit.
    scales: Vec<f64>,
    names: Vec<String>,
    origin: String,
    epoched: bool,
    timeline: Arc<Timeline>,
    /// Where a straight line takes the place of the samples, so that no filter spreads them. They are in order.
    bridged: Vec<Range<usize>>,
}

impl Picked {
    pub fn new(
        recording: &Recording,
        source: Arc<dyn Samples>,
        rows: &[usize],
        timeline: Arc<Timeline>,
        bridged: Vec<Range<usize>>,
    ) -> Self {
        let channels = || rows.iter().map(|&row| &recording.channels[row]);
        Self {
            source,
            rows: rows.to_vec(),
            scales: channels().map(|channel| channel.unit.volts()).collect(),
            names: channels().map(|channel| channel.name.clone()).collect(),
            origin: recording.origin.name.clone(),
            epoched: recording.is_epoched(),
            timeline,
            bridged,
        }
    }

    /// The samples as they are, finite or not.
    pub fn read_unchecked(&self, start: usize, out: &mut [f64]) -> Result<()> {
        let [_, all, epoch_length] = self.source.shape();
        let epoch = start / epoch_length;
        let start = start % epoch_length;
        let picked = self.rows.len();
        if self.rows.iter().copied().eq(0..all) {
            self.source.read(epoch, start, out)?;
            kernels::scale_rows(out, &self.scales);
            return Ok(());
        }
        let length = block_length(all).min(out.len() / picked);
        let mut buffer = vec![0.0; all * length];
        for (index, out) in out.chunks_mut((picked * length).max(1)).enumerate() {
            let buffer = &mut buffer[..out.len() / picked * all];
            self.source.read(epoch, start + index * length, buffer)?;
            for (out, sample) in out.chunks_exact_mut(picked).zip(buffer.chunks_exact(all)) {
                for ((out, &row), scale) in out.iter_mut().zip(&self.rows).zip(&self.scales) {
                    *out = sample[row] * scale;
                }
            }
        }
        Ok(())
    }

    /// The values on the two sides of `gap`. A side beyond a break takes the other's, and with neither they are 0.
    fn ends(&self, gap: &Range<usize>, stretch: &Range<usize>) -> Result<[Vec<f64>; 2]> {
        let sample = |at: usize| {
            let mut values = vec![0.0; self.rows.len()];
            if stretch.contains(&at) {
                self.read_unchecked(at, &mut values)?;
            }
            self.check_finite(at, &values).map(|()| values)
        };
        let before = if gap.start > stretch.start { gap.start - 1 } else { gap.end };
        let after = if gap.end < stretch.end { gap.end } else { before };
        Ok([sample(before)?, sample(after)?])
    }

    fn bridge(&self, start: usize, out: &mut [f64]) -> Result<()> {
        let channels = self.rows.len();
        let end = start + out.len() / channels;
        let later = &self.bridged[self.bridged.partition_point(|gap| gap.end <= start)..];
        for gap in later.iter().take_while(|gap| gap.start < end) {
            let mut at = gap.start.max(start);
            while at < gap.end.min(end) {
                let stretch = self.timeline.stretch_at(at);
                let [before, after] = self.ends(gap, &stretch)?;
                let until = gap.end.min(end).min(stretch.end);
                for sample in at..until {
                    let share = (sample + 1 - gap.start) as f64 / (gap.len() + 1) as f64;
                    let values = &mut out[(sample - start) * channels..][..channels];
                    for (value, (before, after)) in values.iter_mut().zip(before.iter().zip(&after)) {
                        *value = before + share * (after - before);
                    }
                }
                at = until;
            }
        }
        Ok(())
    }

    fn check_finite(&self, start: usize, values: &[f64]) -> Result<()> {
        if kernels::dot(values, values) < LARGEST * LARGEST {
            return Ok(());
        }
        let Some(at) = values.iter().position(|value| value.is_nan() || value.abs() >= LARGEST) else {
            return Ok(());
        };
        let axis = self.timeline.axis;
        let name = &self.names[at % self.rows.len()];
        let time = axis.time(start % axis.length + at / self.rows.len());
        let place =
            if self.epoched { format!(" of epoch {}", start / axis.length + 1) } else { String::new() };
        let what = if values[at].is_nan() { "NaN" } else { "infinity, or a value too large to use," };
        refuse!(
            NotFinite,
            about = self.origin,
            "channel {name:?} holds {what} at {time:.4} s{place}",
            ("Leave it out with {}, or repair it", setting("bads"))
        )
    }
}

impl Samples for Picked {
    fn shape(&self) -> [usize; 3] {
        [1, self.rows.len(), self.timeline.epochs * self.timeline.axis.length]
    }

    fn read(&self, _: usize, start: usize, out: &mut [f64]) -> Result<()> {
        self.read_unchecked(start, out)?;
        self.bridge(start, out)?;
        self.check_finite(start, out)
    }
}
