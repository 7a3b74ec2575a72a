//! What can be refused before any head is known.

use super::{Background, Orientation, Range, Scenario, SourceSpec, Triple, Waveform};
use crate::score::Score;
use esikit_model::{Result, refuse};
use std::fmt::Debug;
use std::ops::RangeInclusive;

const MOST_TRIALS: usize = 100_000;
const MOST_SAMPLES: usize = 10_000_000;
const MOST_SOURCES: usize = 256;
const MOST_BACKGROUND: usize = 100_000;
/// Coherence takes a factor of a square matrix of this size.
const MOST_COHERENT: usize = 5_000;
const MOST_TAPS: usize = 1_000;
const MOST_FURTHER_HEADS: usize = 64;

fn within<T: PartialOrd + Debug>(
    key: &str,
    value: impl IntoIterator<Item = T>,
    range: RangeInclusive<T>,
    unit: &str,
) -> Result<()> {
    match value.into_iter().find(|value| !range.contains(value)) {
        Some(value) => refuse!(
            BadScenario,
            "{key} is {value:?}",
            ("Give {:?} to {:?}{unit}", range.start(), range.end())
        ),
        None => Ok(()),
    }
}

fn length(key: &str, value: impl IntoIterator<Item = f64>) -> Result<()> {
    within(key, value, 0.0..=0.5, ", in metres")
}

fn decibels(key: &str, value: Option<f64>) -> Result<()> {
    within(key, value.filter(|&snr| snr != f64::INFINITY), -200.0..=300.0, " dB, or inf for no noise")
}

fn amplitude(key: &str, value: Option<f64>) -> Result<()> {
    within(key, value, 1e-15..=1e-3, ", in A m: 10 nA m is 10e-9")
}

impl Scenario {
    pub(super) fn check(&self) -> Result<()> {
        within("trials", [self.trials], 1..=MOST_TRIALS, "")?;
        within("sfreq", [self.sfreq], 1e-3..=1e6, ", in Hz")?;
        within("samples", [self.samples], 4..=MOST_SAMPLES, "")?;
        within("tmin", [self.tmin], -((self.samples - 4) as f64) / self.sfreq..=0.0, ", in seconds")?;
        within("head.sources", self.head.sources, 12..=esikit_model::limits::SOURCES, "")?;
        within("truth.skull_ratio", self.truth.skull_ratio, 1.0..=1e4, "")?;
        within("uncertainty.skull_ratios", self.uncertainty.skull_ratios.iter().copied(), 1.0..=1e4, "")?;
        let further = [self.uncertainty.skull_ratios.len(), self.uncertainty.files.len()];
        within("the number of heads in uncertainty", further, 0..=MOST_FURTHER_HEADS, "")?;
        within("search.pool", self.search.pool, 1..=esikit_model::limits::SOURCES, "")?;
        decibels("noise.snr", self.noise.snr)?;
        if self.noise.alone && self.noise.snr.is_none_or(f64::is_infinite) && self.background.count == 0 {
            refuse!(BadScenario, "noise.alone leaves nothing, since there is no noise", "Give noise.snr");
        }
        if self.sphere.spacing.is_some() && (self.sphere.surface.is_some() || self.sphere.folds.is_some()) {
            refuse!(
                BadScenario,
                "sphere.spacing asks for a grid, and sphere.surface or sphere.folds for a surface",
                "Keep one"
            );
        }
        self.check_sources()?;
        self.check_background(&self.background)?;
        for (index, estimator) in self.estimator.iter().enumerate() {
            if estimator.method.is_empty() {
                refuse!(BadScenario, "estimator.{index} has no method", "Add one, like method = \"lcmv\"");
            }
            within(&format!("estimator.{index}.windows"), estimator.windows, 1..=self.samples / 2, "")?;
        }
        Score::parse_all(self).map(drop)
    }

    fn check_sources(&self) -> Result<()> {
        let mut counts = self.source.iter().map(|spec| spec.count.unwrap_or(1));
        within("a source's count", counts.clone(), 1..=MOST_SOURCES, "")?;
        within(
            "the number of sources",
            [counts.by_ref().sum()],
            0..=MOST_SOURCES,
            ", and put the rest in [background]",
        )?;
        let sources = self.sources();
        if sources.iter().all(|spec| spec.hidden) {
            refuse!(BadScenario, "there is no source to find", "Add a table [[source]]");
        }
        let mut first = 0;
        for (table, spec) in self.source.iter().enumerate() {
            check_place(spec, first)
                .and_then(|()| self.check_signal(spec, first, &sources))
                .map_err(|error| error.about(format_args!("source.{table}")))?;
            first += spec.count.unwrap_or(1);
        }
        let correlated = sources.iter().filter(|spec| spec.takes_common_correlation()).count();
        within("correlation", self.correlation, -1.0 / (correlated.max(2) - 1) as f64..=1.0, "")
    }

    /// `first` is the number of the table's first source.
    fn check_signal(&self, spec: &SourceSpec, first: usize, sources: &[&SourceSpec]) -> Result<()> {
        amplitude("amplitude", spec.amplitude)?;
        within("correlation", spec.correlation, -1.0..=1.0, "")?;
        if spec.like.is_some() != spec.correlation.is_some() {
            refuse!(
                BadScenario,
                "like and correlation go together",
                "Give both, or set correlation at the top for all sources"
            );
        }
        for &parent in spec.waveform.parents().iter().chain(&spec.like) {
            earlier("like or waveform.of", parent, first)?;
            if matches!(sources[parent].waveform, Waveform::Rotating { .. }) {
                refuse!(
                    BadScenario,
                    "source {parent} rotates, and so has no one waveform to lend",
                    "Name the sources that it is made of"
                );
            }
        }
        let is_ar = |&source: &usize| {
            sources.get(source).is_some_and(|spec| matches!(spec.waveform, Waveform::Ar { .. }))
        };
        match &spec.waveform {
            Waveform::Ar { of: Some(of), .. } if !of.iter().all(is_ar) => {
                refuse!(
                    BadScenario,
                    "waveform.of is {of:?}",
                    "Name only sources whose kind is \"ar\", counting from 0"
                )
            }
            Waveform::Rotating { .. }
                if spec.orientation.is_some() || spec.like.is_some() || spec.marginal.is_some() =>
            {
                refuse!(
                    BadScenario,
                    "a rotating source takes no orientation, like or marginal",
                    "Leave them out"
                )
            }
            waveform => self.check_waveform(waveform),
        }
    }

    fn check_waveform(&self, waveform: &Waveform) -> Result<()> {
        let step = 1.0 / self.sfreq;
        let end = self.time(self.samples - 1);
        let frequency =
            |key: &str, value: Option<f64>| within(key, value, 0.0..=self.sfreq / 2.0, " Hz, half of sfreq");
        let pulse = |time: f64, width: Option<f64>| {
            within("waveform.time", [time], 0.0..=end, ", in seconds")?;
            within("waveform.width", width, step / 2.0..=end, ", in seconds")
        };
        let numbers = |key: &str, values: &[f64]| {
            within(&format!("the length of {key}"), [values.len()], 1..=MOST_TAPS, "")?;
            within(key, values.iter().copied(), -1e6..=1e6, "")
        };
        let one_each = |key: &str, of: usize, given: usize| match of == given && of > 0 {
            true => Ok(()),
            false => refuse!(
                BadScenario,
                "waveform.of names {of} sources, and {key} has {given}",
                "Give one for each"
            ),
        };
        match waveform {
            Waveform::White {} | Waveform::Pink {} => Ok(()),
            &Waveform::Band { low, high } => {
                frequency("waveform.high", Some(high))?;
                within("waveform.low", [low], 0.0..=high, " Hz")
            }
            &Waveform::Sine { frequency: value, phase } => {
                within("waveform.phase", phase, -360.0..=360.0, " degrees")?;
                frequency("waveform.frequency", Some(value))
            }
            &Waveform::Evoked { time, width, frequency: value } => {
                pulse(time, Some(width)).and(frequency("waveform.frequency", value))
            }
            &Waveform::Spike { time, width } => pulse(time, width),
            Waveform::Ar { lags, of: None, weights: None } => numbers("waveform.lags", lags),
            Waveform::Ar { lags, of, weights } => {
                let weights = weights.as_deref().unwrap_or_default();
                one_each("weights", of.as_ref().map_or(0, Vec::len), weights.len())?;
                numbers("waveform.lags", lags).and(numbers("waveform.weights", weights))
            }
            Waveform::Filtered { taps, .. } => numbers("waveform.taps", taps),
            Waveform::Mixture { of, weights } => {
                one_each("weights", of.len(), weights.len()).and(numbers("waveform.weights", weights))
            }
            Waveform::Rotating { of, directions } => one_each("directions", of.len(), directions.len()),
        }
    }

    fn check_background(&self, background: &Background) -> Result<()> {
        let most = if background.coherence > 0.0 { MOST_COHERENT } else { MOST_BACKGROUND };
        let count = background.count.saturating_add(background.deep);
        within("background.count with background.deep", [count], 0..=most, "")?;
        length("background.coherence", [background.coherence])?;
        decibels("background.snr", background.snr)?;
        amplitude("background.amplitude", background.amplitude)?;
        if count > 0 && background.snr.is_some() == background.amplitude.is_some() {
            refuse!(
                BadScenario,
                "the background needs one strength",
                "Give either background.snr or background.amplitude"
            );
        }
        if count == 0 && background.snr.is_some_and(f64::is_finite) {
            refuse!(
                BadScenario,
                "background.snr is set, but there are no background sources",
                "Give background.count, or an snr of inf"
            );
        }
        if background.file.is_some() && background.deep == 0 {
            refuse!(
                BadScenario,
                "background.file is given, but no source is taken from it",
                "Give their number in background.deep"
            );
        }
        let waveform = &background.waveform;
        if matches!(
            waveform,
            Waveform::Filtered { .. }
                | Waveform::Mixture { .. }
                | Waveform::Rotating { .. }
                | Waveform::Ar { of: Some(_), .. }
        ) {
            refuse!(
                BadScenario,
                "background.waveform is made from other sources",
                "Use a kind without `of`, such as \"pink\""
            );
        }
        self.check_waveform(waveform).map_err(|error| error.about("background"))
    }
}

impl SourceSpec {
    /// Whether the scenario's `correlation` applies to it.
    pub(crate) fn takes_common_correlation(&self) -> bool {
        !self.hidden && self.like.is_none() && self.waveform.parents().is_empty()
    }
}

fn earlier(key: &str, source: usize, first: usize) -> Result<()> {
    if source >= first {
        refuse!(
            BadScenario,
            "{key} is {source}, which is not an earlier source",
            "Sources count from 0, and this is number {first}"
        );
    }
    Ok(())
}

fn check_place(spec: &SourceSpec, first: usize) -> Result<()> {
    for (key, point) in [("position", spec.position), ("to", spec.to)] {
        within(key, point.into_iter().flat_map(|Triple(point)| point), -0.5..=0.5, ", in metres")?;
    }
    for (key, range) in [("distance", spec.distance), ("radius", spec.radius)] {
        length(key, range.into_iter().flat_map(|Range(least, most)| [least, most]))?;
    }
    length("apart", [spec.apart]).and(length("travel", spec.travel))?;
    spec.near.map_or(Ok(()), |near| earlier("near", near, first))?;
    let drawn = spec.region.is_some()
        || spec.near.is_some()
        || spec.apart > 0.0
        || spec.count.is_some_and(|count| count > 1);
    let moves = spec.to.is_some() || spec.travel.is_some();
    if [spec.position.is_some(), spec.index.is_some(), drawn].iter().filter(|&&given| given).count() > 1 {
        refuse!(
            BadScenario,
            "the source is placed in two ways",
            "Give position, or index, or any of region, near, apart and count"
        );
    }
    if spec.near.is_some() != spec.distance.is_some() {
        refuse!(BadScenario, "near and distance go together", "Give both");
    }
    if spec.to.is_some() && spec.travel.is_some() || moves && spec.radius.is_some() {
        refuse!(BadScenario, "to, travel and radius exclude each other", "Keep one");
    }
    if matches!(spec.orientation, Some(Orientation::Along(Triple(along))) if along.iter().all(|value| value.abs() < 1e-12))
    {
        refuse!(BadScenario, "orientation is zero", "Give a direction, like [0, 0, 1]");
    }
    Ok(())
}
