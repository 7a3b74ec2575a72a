//! What is marked in a recording's time: events, the spans that follow from them, and its epochs.

/// The names of breaks in EEGLAB (-99 where its types are numbers), MNE-Python, BrainVision and EDF+. A DC correction
/// resets the amplifier, so the signal jumps.
const BREAKS: [&str; 8] = [
    "boundary",
    "-99",
    "bad boundary",
    "edge boundary",
    "new segment",
    "dc correction",
    "recording starts",
    "recording ends",
];

/// A mark, as a file or a caller gave it.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    /// In seconds, on the recording's own time axis.
    pub time: f64,
    /// In seconds; 0 for an instant.
    pub duration: f64,
    pub name: String,
}

impl Event {
    pub fn instant(time: f64, name: impl Into<String>) -> Self {
        Self { time, duration: 0.0, name: name.into() }
    }

    /// A duration that is unknown or negative, as files have them, counts as none.
    pub fn lasting(time: f64, duration: f64, name: impl Into<String>) -> Self {
        let duration = if duration.is_finite() && duration > 0.0 { duration } else { 0.0 };
        Self { time, duration, name: name.into() }
    }

    /// Where a stretch starts that was not recorded straight after the one before. EEGLAB and MNE-Python know it
    /// by this name.
    pub fn boundary(time: f64) -> Self {
        Self::instant(time, "boundary")
    }

    /// The span that it marks, by the names that EEGLAB, MNE-Python, BrainVision and Brainstorm use.
    pub fn span(&self) -> Option<Span<'_>> {
        let name = self.name.to_lowercase();
        // BrainVision names an event by its type and its description, and exporters make a comment of a mark.
        let (kind, description) = name.split_once('/').unwrap_or((&name, ""));
        let is_break = [kind, description].iter().any(|part| BREAKS.contains(&part.trim()));
        let mark = if ["comment", ""].contains(&kind.trim()) { description } else { kind };
        let start = self.time;
        if is_break {
            // The duration of a break is that of what was cut out, and takes up no samples.
            Some(Span { kind: SpanKind::Break, start, end: start, name: &self.name })
        } else if mark.trim().starts_with("bad") {
            Some(Span { kind: SpanKind::Bad, start, end: start + self.duration, name: &self.name })
        } else {
            None
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpanKind {
    /// The samples on its two sides were not recorded one after the other.
    Break,
    /// Its samples are marked as spoiled.
    Bad,
}

/// A stretch of a recording that is not ordinary signal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span<'a> {
    pub kind: SpanKind,
    /// In seconds, on the recording's own time axis.
    pub start: f64,
    pub end: f64,
    /// Of the event that marks it.
    pub name: &'a str,
}

/// A row of the table of epochs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Epoch {
    /// The name of the event that it was cut around; empty if that is not known.
    pub condition: String,
    /// The run that it came from, from 0.
    pub run: usize,
    /// Whether its file marks it as bad.
    pub bad: bool,
}

impl Epoch {
    /// A table of `count` epochs of one run, whose conditions are not known.
    pub fn unlabelled(count: usize) -> Vec<Self> {
        vec![Self::default(); count]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_follow_from_the_toolboxes_names() {
        let span = |name: &str| {
            let event = Event { time: 2.0, duration: 0.5, name: name.into() };
            event.span().map(|span| (span.kind, span.start, span.end))
        };
        for name in [
            "boundary",
            "BAD boundary",
            "EDGE boundary",
            "New Segment/",
            "-99",
            "Comment/BAD boundary",
            "DC Correction/",
        ] {
            assert_eq!(span(name), Some((SpanKind::Break, 2.0, 2.0)), "{name}");
        }
        for name in ["BAD_blink", "Bad Interval/UserDefined", "bad", "Comment/BAD_blink"] {
            assert_eq!(span(name), Some((SpanKind::Bad, 2.0, 2.5)), "{name}");
        }
        assert_eq!(span("Stimulus/S  1"), None);
    }
}
