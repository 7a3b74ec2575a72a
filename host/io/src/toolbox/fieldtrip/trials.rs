//! FieldTrip's trials each have times of their own, and a recording has one time axis.

use crate::mat::{Fields, Value};
use crate::toolbox::reading::Reading;
use esikit_model::{Epoch, Event, Recording, Result, Samples, Strided, message, refuse};
use std::sync::Arc;

pub(super) struct Trial {
    pub samples: Strided,
    /// In seconds.
    pub start: f64,
}

impl Trial {
    fn length(&self) -> usize {
        self.samples.shape()[2]
    }
}

/// Trials as epochs, each with the first of its samples that is used.
struct Epochs {
    trials: Vec<(Trial, usize)>,
    length: usize,
}

impl Samples for Epochs {
    fn shape(&self) -> [usize; 3] {
        [self.trials.len(), self.trials[0].0.samples.shape()[1], self.length]
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let (trial, first) = &self.trials[epoch];
        trial.samples.read(0, first + start, out)
    }
}

/// Trials one after another, each with the place of its first sample.
struct Joined(Vec<(Trial, usize)>);

impl Samples for Joined {
    fn shape(&self) -> [usize; 3] {
        let (last, place) = &self.0[self.0.len() - 1];
        [1, last.samples.shape()[1], place + last.length()]
    }

    fn read(&self, _: usize, mut start: usize, mut out: &mut [f64]) -> Result<()> {
        let channels = self.shape()[1];
        while !out.is_empty() {
            let (trial, place) = &self.0[self.0.partition_point(|(_, place)| *place <= start) - 1];
            let count = (place + trial.length() - start).min(out.len() / channels);
            let (part, rest) = out.split_at_mut(count * channels);
            trial.samples.read(0, start - place, part)?;
            (start, out) = (start + count, rest);
        }
        Ok(())
    }
}

/// Gives `recording` the samples of at least one trial, and their time axis.
pub(super) fn arrange(trials: Vec<Trial>, recording: &mut Recording, reading: &mut Reading) -> Result<()> {
    let sfreq = recording.sfreq.unwrap_or(1.0);
    let lag = |earlier: &Trial, later: f64| ((later - earlier.start) * sfreq).round() as usize;
    let latest = trials.iter().map(|trial| trial.start).fold(f64::MIN, f64::max);
    let shared =
        trials.iter().map(|trial| trial.length().saturating_sub(lag(trial, latest))).min().unwrap_or(0);
    let equal = trials.iter().all(|trial| trial.length() == trials[0].length());
    let follow = |gap: fn(&Trial) -> usize| {
        trials.windows(2).all(|pair| lag(&pair[0], pair[1].start) >= gap(&pair[0]))
    };
    // Times that run on from trial to trial are a clock's. Those around an event include 0.
    let windows = trials.len() > 1 && latest > 0.0 && follow(|_| 1);
    recording.tmin = trials[0].start;
    let samples: Arc<dyn Samples> = if equal && (windows || shared == 0) {
        reading.note("its trials start at different times, and were all put on the first one's axis");
        Arc::new(Epochs {
            length: trials[0].length(),
            trials: trials.into_iter().map(|trial| (trial, 0)).collect(),
        })
    } else if shared > 0 {
        if trials.iter().any(|trial| trial.length() != shared) {
            reading.warn(message!(
                Inconsistent,
                "its trials differ in span, and were cut to the {shared} samples from {latest} s that all \
                 have",
                "To keep more, choose the trials and their span with ft_redefinetrial"
            ));
        }
        recording.tmin = latest;
        let firsts = Vec::from_iter(trials.iter().map(|trial| lag(trial, latest)));
        Arc::new(Epochs { trials: trials.into_iter().zip(firsts).collect(), length: shared })
    } else if follow(Trial::length) {
        reading.warn(message!(
            Breaks,
            ("its {} trials are stretches of one recording", trials.len()),
            "They are joined, with an event \"boundary\" at each joint, so times after the first are not the \
             file's",
        ));
        let places =
            trials.iter().scan(0, |next, trial| Some(std::mem::replace(next, *next + trial.length())));
        let places = Vec::from_iter(places);
        let boundary = |&place: &usize| Event::boundary(recording.tmin + place as f64 / sfreq);
        recording.events = places[1..].iter().map(boundary).collect();
        Arc::new(Joined(trials.into_iter().zip(places).collect()))
    } else {
        refuse!(
            Inconsistent,
            "its trials differ in length and share no time, as after rejecting parts of them",
            "Keep the whole ones with ft_redefinetrial and cfg.minlength, or cut equal pieces with \
             cfg.length",
        );
    };
    recording.set_samples(samples, false)
}

/// `trialinfo` has a row for each trial, and by custom the trigger's code in its first column.
pub(super) fn add_conditions(data: Fields, epochs: &mut [Epoch]) {
    let count = epochs.len();
    let column: Vec<Option<String>> = match data.get("trialinfo") {
        Some(Value::Numeric(table)) if table.dims()[0] == count => {
            table.iter().take(count).map(|code| code.is_finite().then(|| code.to_string())).collect()
        }
        Some(Value::Cell { shape, items }) if shape.first() == Some(&count) => {
            items.iter().take(count).map(Value::as_text).collect()
        }
        _ => return,
    };
    for (epoch, condition) in epochs.iter_mut().zip(column) {
        epoch.condition = condition.unwrap_or_default();
    }
}
