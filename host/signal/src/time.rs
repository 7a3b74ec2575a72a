//! From seconds to samples.

use esikit_model::settings::Interval;
use esikit_model::{Origin, Result, refuse, setting};
use std::ops::Range;

/// A time this many samples from a sample is that sample: times pass through f32 and decimal text.
const ROUNDING: f64 = 1e-3;
/// A window may overhang the recording by this many samples, as 0:1 does one that ends at 0.999.
const OVERHANG: f64 = 1.5;

/// The times of an epoch's samples.
#[derive(Clone, Copy, Debug)]
pub struct TimeAxis {
    pub tmin: f64,
    pub sfreq: f64,
    pub length: usize,
}

impl TimeAxis {
    pub fn time(&self, sample: usize) -> f64 {
        self.tmin + sample as f64 / self.sfreq
    }

    /// The times of the first and last of `span`.
    pub fn interval(&self, span: &Range<usize>) -> Interval {
        [self.time(span.start), self.time(span.end - 1)]
    }

    /// In samples from the first.
    pub(crate) fn place(&self, time: f64) -> f64 {
        (time - self.tmin) * self.sfreq
    }

    fn holds(&self, interval: Interval) -> bool {
        let places = -OVERHANG..=(self.length - 1) as f64 + OVERHANG;
        interval.iter().all(|&time| time.is_infinite() || places.contains(&self.place(time)))
    }

    /// Refuses `other` epochs that cannot be averaged with these, which are of `origin`.
    pub(crate) fn check_same(&self, other: &Self, origin: &Origin) -> Result<()> {
        if self.length != other.length || self.place(other.tmin).abs() > 0.5 {
            let [own, theirs] = [other, self].map(|axis| axis.interval(&(0..axis.length)));
            refuse!(
                Inconsistent,
                (
                    "it runs from {:.4} to {:.4} s, but {origin} from {:.4} to {:.4} s",
                    own[0],
                    own[1],
                    theirs[0],
                    theirs[1]
                ),
                ("Cut both to the span that they share; for epochs, with {}", setting("epoch"))
            );
        }
        Ok(())
    }

    /// The samples of `interval`, ends included. `name` is the setting that gave it.
    pub fn span(&self, name: &str, interval @ [start, end]: Interval) -> Result<Range<usize>> {
        let [first, last] = self.interval(&(0..self.length));
        let written = |[start, end]: Interval| setting(name).set_to(format_args!("{start}:{end}"));
        let asked = written(interval);
        if !self.holds(interval) {
            let seconds = interval.map(|time| time / 1e3);
            let could_be_milliseconds = interval.iter().any(|time| time.is_finite() && time.abs() >= 1.0);
            let remedy = if could_be_milliseconds && self.holds(seconds) {
                format!("Times are in seconds; if these are milliseconds, write {}", written(seconds))
            } else {
                "Give times within it, in seconds".into()
            };
            refuse!(
                BadSetting,
                "{asked} lies outside the recording, which runs from {first:.4} to {last:.4} s",
                "{remedy}"
            );
        }
        let span = (self.place(start) - ROUNDING).ceil() as usize
            ..((self.place(end) + ROUNDING + 1.0).floor() as usize).min(self.length);
        if span.is_empty() && start == end {
            // One instant means the sample nearest to it, whose exact time nobody knows.
            let nearest = (self.place(start).round() as usize).min(self.length - 1);
            return Ok(nearest..nearest + 1);
        }
        if span.is_empty() {
            refuse!(
                BadSetting,
                ("{asked} holds no sample; they are {:.6} s apart", self.sfreq.recip()),
                "Widen it"
            );
        }
        Ok(span)
    }
}
