//! The records' samples, all at one rate.

use super::header::Header;
use crate::layout::interleave;
use crate::raw::bytes::{Bytes, PAGE};
use esikit_model::numerics::blocks::pieces;
use esikit_model::{Result, Samples};
use std::f64::consts::PI;
use std::ops::Range;

/// The lobes on each side of the interpolating sinc.
const LOBES: f64 = 24.0;
/// About the numbers that are decoded at once, so that they stay in the cache.
const PIECE_VALUES: usize = 1 << 17;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// At another rate, it is interpolated.
    Eeg,
    /// At another rate, each value holds until the next.
    Other,
    /// The same, for whole codes.
    Status,
}

pub(super) struct Channel {
    pub signal: usize,
    pub role: Role,
    pub gain: f64,
    pub offset: f64,
}

impl Channel {
    pub fn decode(&self, header: &Header, bytes: &[u8], out: &mut Vec<f64>) {
        let calibrated = |stored: f64| stored * self.gain + self.offset;
        match self.role {
            // Sixteen bits of code and one for a new epoch, as MNE-Python keeps them.
            Role::Status => {
                header.decode(bytes, out, |stored| (calibrated(stored).round() as i64 & 0x1ffff) as f64)
            }
            _ => header.decode(bytes, out, calibrated),
        }
    }
}

pub(super) struct Records {
    pub name: String,
    pub bytes: Bytes,
    pub header: Header,
    pub channels: Vec<Channel>,
    /// The samples in each record, at the recording's rate.
    pub count: usize,
}

impl Records {
    /// A channel's own samples for each of the recording's.
    fn ratio(&self, channel: &Channel) -> f64 {
        self.header.signals[channel.signal].count as f64 / self.count as f64
    }

    /// The channel's last own sample at or before one of the recording's.
    fn latest(&self, channel: &Channel, sample: usize) -> usize {
        sample * self.header.signals[channel.signal].count / self.count
    }

    /// The channel's own samples that `span` is made from.
    fn needed(&self, channel: &Channel, span: &Range<usize>) -> Range<usize> {
        let ratio = self.ratio(channel);
        let total = self.header.records * self.header.signals[channel.signal].count;
        let margin =
            if channel.role == Role::Eeg && ratio != 1.0 { (LOBES * ratio.max(1.0)) as usize + 1 } else { 0 };
        self.latest(channel, span.start).saturating_sub(margin)
            ..total.min(self.latest(channel, span.end - 1) + 1 + margin)
    }

    /// Each channel's `needed` samples, read in the order that they lie in the file.
    fn fetch(&self, needed: &[Range<usize>], own: &mut [Vec<f64>]) -> Result<()> {
        let header = &self.header;
        let mut reader = self.bytes.reader(PAGE);
        let records = || {
            self.channels
                .iter()
                .zip(needed)
                .map(|(channel, span)| (header.signals[channel.signal].count, span))
        };
        let first = records().map(|(count, span)| span.start / count).min().unwrap_or(0);
        let end = records().map(|(count, span)| span.end.div_ceil(count)).max().unwrap_or(0);
        own.iter_mut().for_each(Vec::clear);
        for record in first..end {
            for ((channel, span), own) in self.channels.iter().zip(needed).zip(&mut *own) {
                let signal = &header.signals[channel.signal];
                let within = |sample: usize| sample.saturating_sub(record * signal.count).min(signal.count);
                let part = within(span.start)..within(span.end);
                if !part.is_empty() {
                    channel.decode(header, header.part(&mut reader, record, signal, part)?, own);
                }
            }
        }
        Ok(())
    }
}

/// The band-limited value at `place` among `values`, through a sinc that is `stretch` times as wide as theirs.
fn interpolate(values: &[f64], place: f64, stretch: f64) -> f64 {
    let reach = LOBES * stretch;
    let mut sum = 0.0;
    let mut weights = 0.0;
    for (index, value) in
        values.iter().enumerate().take((place + reach) as usize + 1).skip((place - reach).ceil() as usize)
    {
        let angle = PI * (index as f64 - place) / stretch;
        let taper = (angle / LOBES).cos();
        // Blackman's window.
        let weight = (0.34 + 0.5 * taper + 0.16 * taper * taper)
            * if angle == 0.0 { 1.0 } else { angle.sin() / angle };
        sum += weight * value;
        weights += weight;
    }
    sum / weights
}

impl Samples for Records {
    fn shape(&self) -> [usize; 3] {
        [1, self.channels.len(), self.header.records * self.count]
    }

    fn read(&self, _epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let channels = self.channels.len();
        let own_per_sample: f64 = self.channels.iter().map(|channel| self.ratio(channel).max(1.0)).sum();
        let length = (PIECE_VALUES / own_per_sample as usize).max(1);
        let mut own = vec![Vec::new(); channels];
        let mut rows = Vec::new();
        for (span, out) in
            pieces(start..start + out.len() / channels, length).zip(out.chunks_mut(length * channels))
        {
            let needed = Vec::from_iter(self.channels.iter().map(|channel| self.needed(channel, &span)));
            self.fetch(&needed, &mut own).map_err(|error| error.about(&self.name))?;
            rows.clear();
            for ((channel, needed), own) in self.channels.iter().zip(&needed).zip(&own) {
                let ratio = self.ratio(channel);
                let place =
                    |sample: usize| (sample as f64 * ratio - needed.start as f64).min((own.len() - 1) as f64);
                match channel.role {
                    _ if ratio == 1.0 => rows.extend_from_slice(own),
                    Role::Eeg => rows
                        .extend(span.clone().map(|sample| interpolate(own, place(sample), ratio.max(1.0)))),
                    _ => rows
                        .extend(span.clone().map(|sample| own[self.latest(channel, sample) - needed.start])),
                }
            }
            interleave(&rows, span.len(), channels, out);
        }
        Ok(())
    }
}
