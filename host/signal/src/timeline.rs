//! Where a run is broken, and what of it is left out.
//!
//! Samples are counted through all the epochs, as if those followed each other. An epoched recording is then a
//! continuous one with a break before each epoch, and every step treats the two alike. No read crosses an epoch's end.

use crate::events::is_asked_for;
use crate::time::TimeAxis;
use esikit_model::settings::SignalSettings;
use esikit_model::{Recording, SpanKind};
use std::ops::Range;

/// Samples that are not used.
#[derive(Clone)]
pub(crate) struct LeftOut {
    pub span: Range<usize>,
    pub reason: String,
}

pub(crate) struct Timeline {
    /// 1 for continuous data.
    pub epochs: usize,
    /// Of one epoch.
    pub axis: TimeAxis,
    /// The first sample of each unbroken stretch, and then the count of all.
    edges: Vec<usize>,
    /// In order, and apart from each other.
    pub left_out: Vec<LeftOut>,
}

/// The parts of `span` outside the `excluded`, which are in order.
pub(crate) fn without(
    span: Range<usize>,
    excluded: impl IntoIterator<Item = Range<usize>>,
) -> Vec<Range<usize>> {
    let mut parts = Vec::new();
    let mut start = span.start;
    for gap in excluded {
        parts.push(start..gap.start.min(span.end));
        start = start.max(gap.end);
    }
    parts.push(start..span.end);
    parts.retain(|part| !part.is_empty());
    parts
}

impl Timeline {
    /// By what `recording` marks. Its samples have this `shape`.
    pub fn new(recording: &Recording, [epochs, _, length]: [usize; 3], settings: &SignalSettings) -> Self {
        let axis = TimeAxis { tmin: recording.tmin, sfreq: recording.sfreq.unwrap_or(1.0), length };
        let mut edges = Vec::from_iter((0..=epochs).map(|epoch| epoch * length));
        let mut marked = Vec::new();
        for (index, _) in recording.epochs.iter().enumerate().filter(|(_, epoch)| epoch.bad) {
            marked.push(LeftOut { span: edges[index]..edges[index + 1], reason: "marked as bad".into() });
        }
        // The events of epochs do not say which epoch they are in, and those of an average are of its trials.
        if epochs == 1 && recording.nave <= 1.0 {
            // EEGLAB puts a break half way between two samples.
            let sample = |time: f64| (axis.place(time) + 0.25).round() as usize;
            edges.extend(recording.spans(SpanKind::Break).map(|span| sample(span.start).min(length)));
            let marks = recording
                .spans(SpanKind::Bad)
                .filter(|mark| axis.place(mark.end) > -0.5 && !is_asked_for(mark.name, settings));
            for mark in marks {
                let start = sample(mark.start).min(length);
                let span = start..sample(mark.end).max(start + 1).min(length);
                marked.push(LeftOut { span, reason: format!("marked {}", mark.name.trim()) });
            }
        }
        edges.sort_unstable();
        edges.dedup();
        let mut timeline = Self { epochs, axis, edges, left_out: Vec::new() };
        if !settings.keep_marked {
            timeline.leave_out(marked);
        }
        timeline
    }

    /// Those that overlap or touch become one, with the reason of the first.
    pub fn leave_out(&mut self, more: Vec<LeftOut>) {
        let mut all = [std::mem::take(&mut self.left_out), more].concat();
        all.retain(|left| !left.span.is_empty());
        all.sort_by_key(|left| left.span.start);
        for left in all {
            let starts_epoch = left.span.start.is_multiple_of(self.axis.length);
            match self.left_out.last_mut() {
                Some(last) if left.span.start + usize::from(starts_epoch) <= last.span.end => {
                    last.span.end = last.span.end.max(left.span.end);
                }
                _ => self.left_out.push(left),
            }
        }
    }

    /// Whether it is broken elsewhere than between epochs.
    pub fn has_breaks(&self) -> bool {
        self.edges.len() > self.epochs + 1
    }

    /// The unbroken stretch that holds `sample`.
    pub fn stretch_at(&self, sample: usize) -> Range<usize> {
        let next = self.edges.partition_point(|&edge| edge <= sample);
        self.edges[next - 1]..self.edges[next]
    }

    /// What is left out and overlaps `span`.
    pub fn left_out_in(&self, span: &Range<usize>) -> &[LeftOut] {
        let later = &self.left_out[self.left_out.partition_point(|left| left.span.end <= span.start)..];
        &later[..later.partition_point(|left| left.span.start < span.end)]
    }

    /// The unbroken stretches, less what is left out.
    pub fn usable(&self) -> Vec<Range<usize>> {
        let stretches = self.edges.windows(2).map(|pair| pair[0]..pair[1]);
        let parts = |stretch: Range<usize>| {
            without(stretch.clone(), self.left_out_in(&stretch).iter().map(|left| left.span.clone()))
        };
        stretches.flat_map(parts).collect()
    }

    /// The same at a lower rate.
    pub fn resampled(&self, sfreq: f64) -> Self {
        let old_length = self.axis.length;
        let ratio = sfreq / self.axis.sfreq;
        let length = ((old_length as f64 * ratio).round() as usize).max(1);
        let moved = |sample: usize, round: fn(f64) -> f64| {
            sample / old_length * length + (round((sample % old_length) as f64 * ratio) as usize).min(length)
        };
        let mut edges = Vec::from_iter(self.edges.iter().map(|&edge| moved(edge, f64::ceil)));
        edges.dedup();
        let left_out = self.left_out.iter().map(|left| LeftOut {
            span: moved(left.span.start, f64::floor)..moved(left.span.end, f64::ceil),
            reason: left.reason.clone(),
        });
        let axis = TimeAxis { sfreq, length, ..self.axis };
        let mut timeline = Self { epochs: self.epochs, axis, edges, left_out: Vec::new() };
        timeline.leave_out(left_out.collect());
        timeline
    }
}
