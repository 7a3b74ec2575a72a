//! One condition: its runs pooled, measured, and averaged if that is asked for.

use crate::cache::Cache;
use crate::cuts::{Cuts, Segment};
use crate::excerpt::{Excerpt, Piece};
use crate::moments::Moments;
use crate::outliers::{Amplitudes, Outlier};
use crate::pooled::{Member, Pooled};
use crate::source::Source;
use crate::summary::{Survey, Thinned};
use crate::time::TimeAxis;
use crate::timeline::without;
use esikit_model::settings::{Interval, SignalSettings};
use esikit_model::{Job, LeftOutSpan, Matrix, Result, Samples, Strided, refuse, setting};
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

/// The most samples of an epoch that are kept for drawing.
const MOST_DRAWN: usize = 2000;
/// Continuous data are judged a second at a time, but in no more stretches than this, and in none that is shorter.
const MOST_STRETCHES: usize = 100_000;
const SHORTEST_STRETCH: usize = 64;

/// Some samples, with their moments.
#[derive(Clone)]
pub struct Measured {
    pub excerpt: Excerpt,
    pub moments: Moments,
}

/// What a pass over a condition finds.
pub(crate) struct Measurement {
    pub window: Measured,
    pub contrast: Option<Measured>,
    /// These two are of the single trials, even if the rest is of their average.
    pub baseline: Option<Measured>,
    pub whole: Moments,
    /// The window and the contrast of each epoch, if those are averaged.
    pub single_trials: Vec<Excerpt>,
    pub thinned: Thinned,
    pub amplitudes: Amplitudes,
}

/// An epoch or a stretch that passes a limit.
pub(crate) struct Outlying {
    segment: usize,
    /// Within it.
    span: Range<usize>,
    /// Peak to peak.
    pub volts: f64,
    pub record: LeftOutSpan,
}

pub(crate) struct Condition<'a> {
    pub sources: &'a [Source<'a>],
    pub cuts: Cuts,
    /// Whether its segments are averaged.
    pub averaged: bool,
    settings: &'a SignalSettings,
    cache: Arc<Cache>,
}

/// The window and the contrast of an average or a difference wave, and a copy of it for drawing.
pub(crate) fn measure_wave(
    job: &Job,
    wave: Matrix,
    axis: TimeAxis,
    settings: &SignalSettings,
) -> Result<(Measured, Option<Measured>, Thinned)> {
    let step = axis.length.div_ceil(MOST_DRAWN);
    let thinned =
        Thinned { step, mean: wave.select_columns(&Vec::from_iter((0..axis.length).step_by(step))) };
    let samples: Arc<dyn Samples> = Arc::new(Strided::samples(wave.clone(), 1));
    let measure = |name: &str, interval: Option<Interval>| -> Result<_> {
        let span = interval.map_or(Ok(0..axis.length), |interval| axis.span(name, interval))?;
        let moments = Moments::of_block(
            job,
            wave.columns_range(span.clone()).into_owned().as_mut_slice(),
            wave.nrows(),
        );
        Ok(Measured { excerpt: Excerpt::of_each_epoch(samples.clone(), &[span]), moments })
    };
    let contrast = settings.contrast.map(|contrast| measure("contrast", Some(contrast))).transpose()?;
    Ok((measure("window", settings.window)?, contrast, thinned))
}

impl<'a> Condition<'a> {
    /// `is_compared` says that there is a second condition.
    pub fn new(
        sources: &'a [Source<'a>],
        cuts: Cuts,
        is_compared: bool,
        settings: &'a SignalSettings,
        cache: Arc<Cache>,
    ) -> Result<Self> {
        let mut condition = Self { sources, cuts, averaged: settings.average, settings, cache };
        let is_whole = condition.cuts.segments[0].number.is_none();
        let are_averages = is_whole && sources.iter().all(|source| source.recording.nave > 1.0);
        // Averages pool into their weighted mean.
        condition.averaged |= are_averages && sources.len() > 1;
        if settings.average && is_whole && !(is_compared || are_averages && sources.len() > 1) {
            refuse!(
                BadSetting,
                about = sources[0].recording.origin,
                ("{} needs epochs, and it has none", setting("average")),
                ("Cut them with {} and {}", setting("event"), setting("epoch"))
            );
        }
        for segment in &condition.cuts.segments {
            condition.check_alike(segment, condition.is_continuous())?;
            if condition.averaged && !segment.excluded.is_empty() {
                refuse!(
                    MissingContent,
                    about = sources[segment.run].recording.origin,
                    "part of it is bad or NaN, so it cannot be averaged with another or subtracted from one",
                    ("Leave it out, cut that part off, or for a mark give {}", setting("keep_marked"))
                );
            }
        }
        Ok(condition)
    }

    /// Refuses a `segment` of this condition that cannot stand beside the first.
    fn check_alike(&self, segment: &Segment, is_continuous: bool) -> Result<()> {
        let first = &self.cuts.segments[0];
        let [own, other] = [segment, first].map(|segment| &self.sources[segment.run].recording.origin);
        if segment.number.is_some() != first.number.is_some() {
            refuse!(
                Inconsistent,
                about = own,
                "of it and {other}, one is cut into epochs and one is not",
                ("Give {} and {}", setting("event"), setting("epoch"))
            );
        }
        if is_continuous {
            Ok(())
        } else {
            first.axis.check_same(&segment.axis, other).map_err(|error| error.about(own))
        }
    }

    /// Refuses a `second` condition that cannot be held against this one. They may `share_runs`.
    pub fn check_comparable(&self, second: &Self, share_runs: bool) -> Result<()> {
        let origin = &self.sources[0].recording.origin;
        let own = BTreeSet::from_iter(self.cuts.segments.iter().map(|segment| &segment.condition));
        if let Some(shared) =
            second.cuts.segments.iter().find(|segment| share_runs && own.contains(&segment.condition))
        {
            refuse!(
                BadSetting,
                about = origin,
                ("{:?} is in both {} and {}", shared.condition, setting("event"), setting("versus")),
                "Name it in one"
            );
        }
        if self.settings.average {
            self.axis()
                .check_same(&second.axis(), origin)
                .map_err(|error| error.about(&second.sources[0].recording.origin))?;
        }
        Ok(())
    }

    /// Whether its runs follow each other in time, where otherwise its segments are epochs.
    pub fn is_continuous(&self) -> bool {
        self.cuts.segments[0].number.is_none() && !self.averaged
    }

    /// Where each continuous run starts among the samples.
    pub fn starts(&self) -> Option<Vec<usize>> {
        let lengths = self.cuts.segments.iter().map(|segment| segment.axis.length);
        let starts = lengths.scan(0, |next, length| Some(std::mem::replace(next, *next + length)));
        self.is_continuous().then(|| starts.collect())
    }

    pub fn axis(&self) -> TimeAxis {
        let segments = &self.cuts.segments;
        let joined = || segments.iter().map(|segment| segment.axis.length).sum();
        TimeAxis {
            length: if self.is_continuous() { joined() } else { segments[0].axis.length },
            ..segments[0].axis
        }
    }

    /// How many trials each segment averages.
    fn naves(&self) -> impl Iterator<Item = f64> {
        self.cuts.segments.iter().map(|segment| self.sources[segment.run].recording.nave)
    }

    /// The trials whose average has the noise of a typical segment.
    pub fn trial_nave(&self) -> f64 {
        let first = self.sources[0].recording.nave;
        if self.naves().all(|nave| nave == first) {
            return first;
        }
        self.cuts.segments.len() as f64 / self.naves().map(f64::recip).sum::<f64>()
    }

    /// The trials that are averaged in what is solved.
    pub fn nave(&self) -> f64 {
        if self.averaged { self.naves().sum() } else { self.trial_nave() }
    }

    /// Of each segment, `interval` less what is left out. `name` is the setting that gave it.
    fn spans(&self, name: &str, interval: Option<Interval>) -> Result<Vec<Vec<Range<usize>>>> {
        let of_segment = |segment: &Segment| {
            let origin = &self.sources[segment.run].recording.origin;
            let span =
                interval.map_or(Ok(0..segment.axis.length), |interval| segment.axis.span(name, interval));
            let spans = without(span.map_err(|error| error.about(origin))?, segment.excluded.iter().cloned());
            if spans.is_empty() {
                refuse!(
                    MissingContent,
                    about = origin,
                    "all of the {name} is left out, as bad or as NaN",
                    (
                        "Pick another, raise {}, give {}, or leave this run out",
                        setting("reject"),
                        setting("keep_marked")
                    )
                );
            }
            Ok(spans)
        };
        self.cuts.segments.iter().map(of_segment).collect()
    }

    fn excerpt(&self, samples: &Arc<dyn Samples>, spans: Vec<Vec<Range<usize>>>) -> Excerpt {
        let starts = self.starts();
        let mut pieces = Vec::new();
        for (index, spans) in spans.into_iter().enumerate() {
            let (epoch, start) = starts.as_ref().map_or((index, 0), |starts| (0, starts[index]));
            pieces.extend(
                spans.into_iter().map(|span| Piece { epoch, span: start + span.start..start + span.end }),
            );
        }
        Excerpt { samples: samples.clone(), pieces }
    }

    fn samples(&self, baselines: Option<&[Vec<Range<usize>>]>) -> Arc<dyn Samples> {
        let member = |(index, segment): (usize, &Segment)| {
            let baseline = baselines.map_or(Vec::new(), |baselines| baselines[index].clone());
            Member::new(
                self.sources[segment.run].samples.clone(),
                segment.start..segment.start + segment.axis.length,
                baseline,
            )
        };
        let members = self.cuts.segments.iter().enumerate().map(member).collect();
        Arc::new(Pooled { members, starts: self.starts(), cache: self.cache.clone() })
    }

    /// Reads every sample that is in use, once.
    pub fn measure(&self, job: &Job) -> Result<Measurement> {
        let settings = self.settings;
        let axis = self.axis();
        let given =
            |name, interval: Option<Interval>| interval.map(|_| self.spans(name, interval)).transpose();
        let window = self.spans("window", settings.window)?;
        let baseline = given("baseline", settings.baseline)?;
        let contrast = given("contrast", settings.contrast)?;
        let samples = self.samples(baseline.as_deref());
        let averages_epochs = self.averaged && self.cuts.segments[0].number.is_some();
        let of_trials = [&window].into_iter().chain(&contrast).filter(|_| averages_epochs);
        let single_trials = of_trials.map(|spans| self.excerpt(&samples, spans.clone())).collect();
        let [baseline, window, contrast] =
            [baseline, Some(window).filter(|_| !self.averaged), contrast.filter(|_| !self.averaged)]
                .map(|spans| spans.map(|spans| self.excerpt(&samples, spans)));
        let total: f64 = self.naves().sum();
        let weights =
            if self.is_continuous() { vec![1.0] } else { self.naves().map(|nave| nave / total).collect() };
        let stretch = (axis.sfreq.round() as usize).max(axis.length / MOST_STRETCHES).max(SHORTEST_STRETCH);
        let survey = Survey {
            whole: &self.excerpt(&samples, self.spans("recording", None)?),
            parts: &Vec::from_iter([&baseline, &window, &contrast].into_iter().flatten()),
            weights: &weights,
            step: if self.averaged { 1 } else { axis.length.div_ceil(MOST_DRAWN) },
            stretch: self.is_continuous().then_some(stretch),
        };
        let summary = survey.run(job)?;
        let mut moments = summary.parts.into_iter();
        let [baseline, window, contrast] = [baseline, window, contrast]
            .map(|excerpt| Some(Measured { excerpt: excerpt?, moments: moments.next()? }));
        let (window, contrast, thinned) = match window {
            Some(window) => (window, contrast, summary.thinned),
            None => measure_wave(job, summary.thinned.mean, axis, settings)?,
        };
        Ok(Measurement {
            window,
            contrast,
            baseline,
            whole: summary.whole,
            single_trials,
            thinned,
            amplitudes: summary.amplitudes,
        })
    }

    /// The segment that a piece of the samples is in, and its place there.
    fn locate(&self, starts: Option<&[usize]>, piece: &Piece) -> (usize, Range<usize>) {
        let Some(starts) = starts else { return (piece.epoch, piece.span.clone()) };
        let run = starts.partition_point(|&start| start <= piece.span.start) - 1;
        (run, piece.span.start - starts[run]..piece.span.end - starts[run])
    }

    /// A stretch is widened by the filters' reach, and joins a neighbour that it then touches. `names` are of the
    /// channels.
    pub fn describe(&self, amplitudes: &Amplitudes, outliers: &[Outlier], names: &[String]) -> Vec<Outlying> {
        let starts = self.starts();
        let mut merged = Vec::<(usize, Range<usize>, &Outlier)>::new();
        for outlier in outliers {
            let (index, span) = self.locate(starts.as_deref(), &amplitudes.pieces[outlier.index]);
            let segment = &self.cuts.segments[index];
            let reach = self.sources[segment.run].reach;
            let span = span.start.saturating_sub(reach)..(span.end + reach).min(segment.axis.length);
            match merged.last_mut() {
                Some((last, earlier, worst)) if *last == index && earlier.end >= span.start => {
                    earlier.end = span.end;
                    if outlier.volts > worst.volts {
                        *worst = outlier;
                    }
                }
                _ => merged.push((index, span, outlier)),
            }
        }
        let describe = |(index, span, worst): (usize, Range<usize>, &Outlier)| {
            let segment = &self.cuts.segments[index];
            let reason = format!("{:.0} uV on {}", 1e6 * worst.volts, names[worst.channel]);
            let record = segment.left_out(self.sources[segment.run].recording, &span, reason);
            Outlying { segment: index, span, volts: worst.volts, record }
        };
        merged.into_iter().map(describe).collect()
    }

    pub fn leave_out(&mut self, described: Vec<Outlying>) {
        let is_continuous = self.is_continuous();
        for Outlying { segment, span, record, .. } in described {
            let segment = &mut self.cuts.segments[segment];
            segment.excluded.push(span);
            self.cuts.left_out.push((segment.condition.clone(), record));
        }
        for segment in &mut self.cuts.segments {
            segment.excluded.sort_by_key(|span| span.start);
        }
        self.cuts.segments.retain(|segment| is_continuous || segment.excluded.is_empty());
    }
}
